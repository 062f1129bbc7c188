/* What the programs share that drive the rig of $SWITCHFS_RIG. Any failure ends the program. */
#pragma once

#include <err.h>
#include <stdlib.h>

#include "client/control.h"

/* A connection from this host of the rig. The process stays in the host's network. */
struct switchfs *connect_from(const char *host);

#define expect(actual, expected) expect_at(actual, expected, #actual, __FILE__, __LINE__)
#define must(call) expect_at(call, 0, #call, __FILE__, __LINE__)
void expect_at(int64_t actual, int64_t expected, const char *text, const char *file, int line);

uint64_t parse_number(const char *text);

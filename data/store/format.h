/* What makes a directory the store of one data node. */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

/* Makes, locks and checks the directory, and returns its descriptor. */
int format_claim(const char *path, unsigned int node, struct error *error);

/* A number that differs after each start of the kernel. */
int format_read_boot(uint64_t *boot, struct error *error);

/* A file of one line in the store. It is replaced whole, and durably. */
#define FORMAT_LINE_BYTES 80
int format_read_line(const char *store, const char *name, char line[FORMAT_LINE_BYTES]);
int format_write_line(const char *store, const char *name, const char *line);

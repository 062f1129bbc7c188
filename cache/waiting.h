/* How an instance and the gateway wait: with plain system calls, as containers forbid io_uring. */
#pragma once

#include <poll.h>

#include "common/base/error.h"
#include "common/base/util.h"

/* Blocks SIGTERM, SIGINT and SIGCHLD, and returns a descriptor on which they arrive. */
int signals_open(struct error *error);
/* Takes those that have arrived, and says whether one asks for the end. */
bool signals_ask_for_end(int fd);

/* Until one is readable; the wait may be NEVER. */
void wait_for_any(struct pollfd *fds, size_t count, uint64_t wait_us);

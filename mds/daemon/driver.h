/* Runs one worker on the real network, clock and disk. */
#pragma once

#include <stdatomic.h>

#include "common/auth/key.h"
#include "common/config/config.h"

/* What the threads of a host share. Only `stopping` changes, and stop_fd is then written to. */
struct host {
	const struct config *config;
	struct secret secret;
	unsigned int number;
	atomic_bool stopping;
	int stop_fd;
};

/* Serves as the host's worker with this index, on the calling thread, until the host stops. */
int driver_run(const struct host *host, unsigned int index, struct error *error);

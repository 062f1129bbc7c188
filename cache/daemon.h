/* An instance as a process: HTTP and UDP on one port number. */
#pragma once

#include "common/config/config.h"

struct cache_place {
	struct address address; /* with no IP, it is the one from which the servers are reached */
	unsigned int deployment;
	unsigned int number; /* among this host's, for its metrics */
};

/* Returns after SIGTERM or SIGINT, once it has given up its leases. */
int cache_daemon_run(const struct config *config, struct cache_place place, struct error *error);

/* The metadata server as a process: a thread for each of a host's workers. */
#pragma once

#include "common/config/config.h"

/* Serves until SIGTERM or SIGINT, or until a worker fails. Returns the first failure. */
int mds_daemon_run(const struct config *config, unsigned int host, struct error *error);

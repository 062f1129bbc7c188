/* The dedicated tracker: the dirty set on a host of its own. */
#pragma once

#include "common/config/config.h"

/* Serves until SIGTERM or SIGINT. Every start has empty tables and new epochs. */
int tracker_daemon_run(const struct config *config, struct error *error);

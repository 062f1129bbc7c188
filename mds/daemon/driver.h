/* Drives one worker with a real network, disk and clock. */
#pragma once

#include "common/auth/key.h"
#include "common/config/config.h"
#include "common/io/crew.h"
#include "common/monitor/monitor.h"

/* What the workers of a host share. */
struct host {
	const struct config *config;
	struct secret secret;
	struct monitor *monitor;
	unsigned int number;
};

/* Its context is a struct host. Serves until it is stopped, and then syncs the journal. */
crew_fn driver_run;

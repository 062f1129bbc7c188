/*
 * How a daemon is watched: /metrics and /health over HTTP, from a thread of their own. That thread
 * reads none of the daemon's state. It asks each worker for its counters, which it answers between
 * two batches, so an answer also shows that the worker is alive.
 */
#pragma once

#include "common/config/config.h"
#include "common/wire/status.h"

enum monitor_role {
	MONITOR_MDS,
	MONITOR_DATA,
	MONITOR_SWITCH,
	MONITOR_LEAF,
	MONITOR_TRACKER,
	MONITOR_GATEWAY,
	MONITOR_CACHE,
};

struct monitor;

/*
 * Also sets the log's level. A port that is taken is logged, and is no error. Even if it fails,
 * call monitor_stop(), and only after the workers have ended.
 */
int monitor_start(struct monitor **started, const struct config *config, enum monitor_role role,
		  unsigned int number, struct error *error);
void monitor_stop(struct monitor *monitor);

/* An eventfd that is readable while the worker is being asked. */
int monitor_fd(const struct monitor *monitor, unsigned int worker);

/* For each turn of a worker's loop. Unless it is being asked, this is one load. */
void monitor_answer(struct monitor *monitor, unsigned int worker,
		    void (*read_status)(void *context, struct status *status), void *context);

/* Keeps a benchmark's depth of asynchronous operations in flight. */
#pragma once

#include <limits.h>

#include "bench/bench.h"

struct pipeline {
	void *context;
	/* Fills in the next operation, which is zeroed, and its path. False if there is none now.
	 */
	bool (*next)(void *context, struct switchfs_op *op, char path[PATH_MAX]);
	/* Optional. Judges one that has ended: 0, or the negative errno that it counts as. */
	int (*check)(void *context, const struct switchfs_op *op);
	bool unmetered; /* only errors count */
};

/* Runs until none is in flight and there is no next, or the cluster is out of reach. True if all
 * went well. */
bool pipeline_run(struct bench *bench, const struct pipeline *pipeline);

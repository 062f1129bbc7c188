/*
 * Keeps a benchmark's operations in flight: as many as its depth, and in an open loop none before
 * it is due. Latency then counts from when it was due, so a stall shows in all that it delayed.
 */
#pragma once

#include "bench/bench.h"

/* The callbacks never run at the same time. Each op lies in a struct target_op. */
struct pipeline {
	void *context;
	/* Fills in the next operation, which is zeroed, and its path. False if none is ready. */
	bool (*next)(void *context, struct switchfs_op *op, char path[PATH_MAX]);
	/* Optional. Judges one that has ended: 0, or the negative errno that it counts as. */
	int (*check)(void *context, const struct switchfs_op *op);
	bool unmetered; /* only errors count */
};

/* Runs until all have ended, or the cluster is out of reach. True if all went well. */
bool pipeline_run(struct bench *bench, const struct pipeline *pipeline);

/* An open loop by the workload's own clock: how long after the start its next operation is due. */
typedef uint64_t pipeline_due_fn(void *context);
bool pipeline_run_timed(struct bench *bench, const struct pipeline *pipeline,
			pipeline_due_fn *due_ns);

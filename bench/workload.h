/*
 * The directories and names that a benchmark works on. Item i lies in directory i % dirs. Its name
 * is f-RUN-NUMBER for a file and d-RUN-NUMBER for a directory, where RUN is random, so runs never
 * collide, and other people's names are never touched.
 */
#pragma once

#include "bench/bench.h"

struct workload {
	struct bench *bench;
	bool of_directories;
	uint32_t run;
	struct item_name *found; /* by item: a name that an earlier run left; may be NULL */
};

/* Each returns false after counting an error. */

/* Makes the directories. Call workload_close() after a failure too. */
bool workload_open(struct workload *workload, struct bench *bench, bool of_directories);
void workload_close(struct workload *workload);

/* Sees to it that every item exists: takes what earlier runs left, and makes the rest. */
bool workload_prepare(struct workload *workload);

/* Runs an operation on each item. */
bool workload_run(struct workload *workload, enum switchfs_opcode opcode);

/* Sums the directories' entry counts, which makes all their deferred updates land. */
bool workload_count_entries(struct workload *workload, uint64_t *entries);

/* Writes the path of the item's directory, and returns its end. */
char *workload_directory(const struct workload *workload, uint64_t item, char path[PATH_MAX]);

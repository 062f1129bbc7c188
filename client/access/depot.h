/* What a job has in place of data nodes. It runs each task at once. */
#pragma once

#include "client/access/holding.h"
#include "include/switchfs.h"

struct depot {
	/* Reads, writes, zeroes or syncs, as in a file of one group. 0 or a negative errno. */
	int (*run)(struct depot *depot, uint64_t id, const struct data_task *task);
	/* The file has been closed. */
	void (*release)(struct depot *depot, uint64_t id);
	void (*measure)(struct depot *depot, struct switchfs_statfs *space);
};

/* Before the first holding. */
void holdings_use_depot(struct holdings *holdings, struct depot *depot);
struct depot *holdings_depot(const struct holdings *holdings);

/* What `switchfs cluster` and `switchfs rig` share. Both print their errors, and give exit
 * statuses. */
#pragma once

#include "cli/shared/cluster.h"

#define BATCH_OPTION(batch)                                                                        \
	{                                                                                          \
		"batch", .number = &(batch), .min = 1, .max = SHARDS                               \
	}

/* The host is "mdsN" or "dataN". Returns when the change is complete. */
int change_run(const struct cluster *cluster, const char *host, bool adds, uint64_t batch);

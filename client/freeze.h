/* Holds the updates of all workers, under a lease. It needs root under a trusted key. */
#pragma once

#include "client/control.h"

/* Fill in the first three, and zero the rest. */
struct frozen {
	struct switchfs *fs;
	const char *purpose; /* for errors, such as "fsck" */
	uint64_t lease_us;

	uint16_t count; /* of the placement's workers, from the first, that have been frozen */
	uint16_t workers[MAX_WORKERS];
	uint64_t numbers[MAX_WORKERS];
	uint64_t renewed_us;
	int unsettled; /* a worker that was not settled at the last renewal, or -1 */
	bool imports;
};

/* Freezes them, or goes on doing so. -ENOLCK if one has let updates through since the last call. */
int frozen_renew(struct frozen *frozen, struct error *error);
/* The same, until their deferred updates have landed. -EAGAIN if that takes longer. */
int frozen_settle(struct frozen *frozen, uint64_t timeout_us, struct error *error);
/* After any of those, whatever its result. */
void frozen_thaw(struct frozen *frozen);

/* Words for the failure of a request to that worker, which took the same rights. */
int worker_blame(struct switchfs *fs, const char *purpose, uint16_t worker, int result,
		 struct error *error);

/*
 * Clients on several hosts meet through the file system that they measure. Messages are the targets
 * of symlinks, so no data node is needed. Rank 0 leads. Failures are counted in the bench's meter.
 */
#pragma once

#include "bench/bench.h"

#define MEETING_MAX_CLIENTS 64
#define MEETING_MESSAGE_BYTES (128 * KIB)

struct meeting {
	struct bench *bench;
	uint64_t clients, rank;
	uint64_t step;
	char directory[PATH_MAX]; /* new for each meeting, below the bench's path */
};

/* Waits until all have come. They must all bring the same terms. */
bool meeting_open(struct meeting *meeting, const char *terms);

/* Waits for all. Unless hear is NULL, it gets each client's message, in the order of ranks. */
typedef bool meeting_hear_fn(void *context, const char *message);
bool meeting_exchange(struct meeting *meeting, const char *message, meeting_hear_fn *hear,
		      void *context);

/* Ends the others' waiting. */
void meeting_abort(struct meeting *meeting);

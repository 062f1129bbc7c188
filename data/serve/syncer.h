/* Syncs a file's chunks and their directories, several at a time, while other requests go on. */
#pragma once

#include "data/serve/ring.h"
#include "data/store/chunks.h"

#define SYNCER_WIDTH 8

struct syncer {
	/* For the caller to fill in. done() may be called before syncer_start() returns. */
	struct io_uring *ring;
	const struct chunks *chunks;
	void (*done)(struct syncer *syncer, int result);

	struct chunk_walk walk;
	int result;
	unsigned int running;
	struct syncer_slot {
		struct completion completion;
		struct syncer *syncer;
		int fd;
	} slots[SYNCER_WIDTH];
};

void syncer_start(struct syncer *syncer, const struct extent *extent);

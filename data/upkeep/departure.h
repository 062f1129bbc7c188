/* A node that leaves the cluster gives its slots away, and copies to its heirs what has no other
 * copy. */
#pragma once

#include <pthread.h>

#include "data/upkeep/steward.h"

struct departure {
	pthread_mutex_t lock; /* held while a request runs, and to raise `closed` */
	uint16_t closed;      /* requests for the shards below this are refused */
	uint16_t copied;      /* those below this are safe at the heirs */
	const char *store;
	struct chunks *chunks;
	unsigned int node;
};

/* Reads how far an earlier start had got. */
int departure_load(struct departure *departure, struct error *error);

/* Closes and copies the shards that the steward's view pauses. */
int departure_copy(struct departure *departure, struct steward *steward, struct error *error);

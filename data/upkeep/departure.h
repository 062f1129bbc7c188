/* A node that leaves the cluster copies its chunks to its heirs, a few shards at a time. */
#pragma once

#include <pthread.h>

#include "client/connection.h"
#include "data/store/chunks.h"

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

/* Closes and copies the shards that the connection's view pauses. `stops` is asked between pieces.
 */
int departure_copy(struct departure *departure, struct switchfs *fs, bool (*stops)(void *context),
		   void *context, struct error *error);

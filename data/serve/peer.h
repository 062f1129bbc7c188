/* The clients' connections to a data node. */
#pragma once

#include <sys/queue.h>

#include "common/wire/status.h"
#include "data/upkeep/departure.h"
#include "data/serve/ring.h"

#define MAX_PEERS 1024

#define DATA_COUNTERS(X)                                                                           \
	X(requests, "Requests from clients")                                                       \
	X(failures, "Requests that were answered with an error")                                   \
	X(read_bytes, "File data sent to clients")                                                 \
	X(written_bytes, "File data stored for clients")                                           \
	X(syncs, "Requests to sync a file")

#define DATA_COUNTER_FIELD(name, help) uint64_t name;

struct peers {
	/* For the caller to fill in. */
	struct io_uring *ring;
	struct chunks *chunks;
	struct departure *departure;
	const struct secret *secret; /* NULL with `auth = off` */
	unsigned int node;

	LIST_HEAD(, peer) all; /* the newest first */
	unsigned int count;

	struct {
		DATA_COUNTERS(DATA_COUNTER_FIELD)
		struct latencies latencies[LATENCY_KINDS];
	} counted;
};

/* Takes over an accepted socket. At the limit, the oldest that has proved no key gives way. */
void peers_add(struct peers *peers, int fd);

/* Ends all connections. They are gone when the ring has run until `count` is 0. */
void peers_end(struct peers *peers);

void peers_read_status(const struct peers *peers, struct status *status);

/* The clients' connections to a data node. */
#pragma once

#include <sys/queue.h>

#include "data/chunks.h"
#include "data/ring.h"

#define MAX_PEERS 1024

struct peers {
	/* For the caller to fill in. */
	struct io_uring *ring;
	struct chunks *chunks;
	const struct secret *secret; /* NULL with `auth = off` */
	unsigned int node;

	LIST_HEAD(, peer) all; /* the newest first */
	unsigned int count;
};

/* Takes over an accepted socket. At the limit, the oldest that has proved no key gives way. */
void peers_add(struct peers *peers, int fd);

/* Ends all connections. They are gone when the ring has run until `count` is 0. */
void peers_end(struct peers *peers);

/* The connections that clients and other nodes have made to a data node. */
#pragma once

#include <sys/queue.h>

#include "data/serve/service.h"

#define MAX_PEERS 1024

struct peers {
	struct service *service;
	LIST_HEAD(, peer) all; /* the newest first */
	unsigned int count;
	TAILQ_HEAD(, peer) due; /* that have a late answer to send, or wait for errands to end */
};

void peers_init(struct peers *peers, struct service *service);

/* Takes over an accepted socket. At the limit, the oldest that has proved no key gives way. */
void peers_add(struct peers *peers, int fd);

/* Call it after each turn of the ring and of the relay. */
void peers_advance(struct peers *peers);

/* Ends all connections. They are gone when the ring has run until `count` is 0. */
void peers_end(struct peers *peers);

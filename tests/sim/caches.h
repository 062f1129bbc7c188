/* The cache's instances, and the platform that starts, stops, kills and freezes them. */
#pragma once

#include "tests/sim/world.h"

/* Before the config is copied. */
void caches_choose(struct world *world);

void caches_open(struct world *world);
/* Returns how many reads the instances have answered. */
uint64_t caches_close(struct world *world);

void caches_deliver(struct world *world, struct address from, struct address to,
		    struct bytes datagram);
/* An HTTP request. It may be lost, and its answer travels as datagrams. */
void caches_post(struct world *world, uint8_t deployment, struct bytes body);

/* Something happens to one of them. */
void caches_disturb(struct world *world);

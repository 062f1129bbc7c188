/* What a client knows of the cache's instances, and which way each read takes. */
#pragma once

#include "common/config/config.h"
#include "common/wire/envelope.h"

#define TIER_INSTANCES CACHE_MAX_INSTANCES

enum way {
	TO_SERVER,
	TO_INSTANCE,
	BY_HTTP,
};

/* Zeroed, it leads to a server. */
struct read_route {
	uint8_t way, deployment;
	uint8_t instance; /* below TIER_INSTANCES */
	struct address address;
	uint64_t sent_us, patience_us;
};

struct tier;

/* NULL if memory ran out. free() ends it. */
struct tier *tier_new(const struct cache_config *config, uint64_t seed);

/* For a read about this id. End each route that does not lead to a server with tier_end(). */
struct read_route tier_route(struct tier *tier, uint64_t id, uint64_t now_us);
/* For one that straggled on that route: another instance, or a server. */
struct read_route tier_reroute(struct tier *tier, const struct read_route *slow, uint64_t now_us);

enum route_outcome {
	ROUTE_ANSWERED,
	ROUTE_STRAGGLED,
	ROUTE_ABANDONED,
};

void tier_end(struct tier *tier, const struct read_route *route, enum route_outcome outcome,
	      uint64_t now_us);

/* An authentic envelope of an instance's. */
void tier_hear(struct tier *tier, const struct envelope *envelope, uint64_t now_us);

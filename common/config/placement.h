/* Which worker holds which shard. Everyone works it out alike from the config. */
#pragma once

#include "common/config/config.h"
#include "common/wire/schema.h"

struct placement {
	uint16_t worker_count;
	uint16_t workers[MAX_WORKERS]; /* their numbers, ascending */
	uint16_t shard_worker[SHARDS];
	enum placement_mode mode;
	uint64_t digest; /* differs if any shard or name lies elsewhere */
};

void placement_init(struct placement *placement, const struct config *config);

bool worker_exists(const struct config *config, uint16_t number);
struct address worker_address(const struct config *config, uint16_t number);

/* Writes "mds2 (10.0.0.3:7410)", or the like for another kind of node, and returns text. */
#define NODE_NAME_BYTES 48
const char *node_name(char text[NODE_NAME_BYTES], const struct config *config, uint16_t node);
struct address node_address(const struct config *config, uint16_t node);

static inline uint16_t worker_of_id(const struct placement *placement, uint64_t id)
{
	return placement->shard_worker[id_shard(id)];
}

static inline uint16_t worker_of_key(const struct placement *placement, const struct key *key)
{
	return placement->shard_worker[key->shard];
}

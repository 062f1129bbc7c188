/* Which worker holds which shard. Everyone works it out alike from the config and its view. */
#pragma once

#include "common/config/config.h"
#include "common/wire/schema.h"

struct placement {
	uint16_t worker_count;
	uint16_t workers[MAX_WORKERS]; /* their numbers, ascending */
	uint16_t shard_worker[SHARDS];
	enum placement_mode mode;
	uint64_t digest; /* differs if any shard or name lies elsewhere */
	bool has_paused,
		is_paused[SHARDS]; /* on their way to another worker, they take no update */
};

void placement_init(struct placement *placement, const struct config *config);

/* The mask of the hosts that a config with no view has as members. */
uint64_t placement_founders(const struct config *config);
/* The worker that would hold the shard if the cluster had these hosts. */
uint16_t placement_choose(const struct config *config, uint64_t hosts, uint16_t shard);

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

static inline bool shard_is_paused(const struct placement *placement, uint16_t shard)
{
	return placement->has_paused && placement->is_paused[shard];
}

/* A change to a name needs its directory's shard too. */
static inline bool name_is_paused(const struct placement *placement, uint64_t directory,
				  uint64_t hash)
{
	return shard_is_paused(placement, id_shard(directory)) ||
	       (placement->mode == PLACE_BY_FILE && shard_is_paused(placement, hash_shard(hash)));
}

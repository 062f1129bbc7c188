/* Rendezvous hashing: a worker that joins or leaves moves only the shards that it wins. */
#include "common/config/placement.h"

#include <xxhash.h>

#include "common/config/trackers.h"
#include "common/wire/status.h"

static uint64_t score(uint16_t shard, uint16_t worker)
{
	uint32_t pair = htole32((uint32_t)shard << 16 | worker);

	return XXH3_64bits(&pair, sizeof(pair));
}

bool worker_exists(const struct config *config, uint16_t number)
{
	return number < MAX_WORKERS && config->hosts[number / MAX_HOST_WORKERS].present &&
	       !config->hosts[number / MAX_HOST_WORKERS].joins &&
	       number % MAX_HOST_WORKERS < config->mds.workers;
}

uint64_t placement_founders(const struct config *config)
{
	uint64_t hosts = 0;

	for (int host = 0; host < MAX_HOSTS; host++)
		hosts |= (uint64_t)worker_exists(config, host * MAX_HOST_WORKERS) << host;
	return hosts;
}

uint16_t placement_choose(const struct config *config, uint64_t hosts, uint16_t shard)
{
	uint64_t best = 0;
	uint16_t chosen = 0;

	for (; hosts; hosts &= hosts - 1) {
		for (uint32_t i = 0; i < config->mds.workers; i++) {
			uint16_t worker = __builtin_ctzll(hosts) * MAX_HOST_WORKERS + i;
			uint64_t value = score(shard, worker);

			if (value >= best) {
				best = value;
				chosen = worker;
			}
		}
	}
	return chosen;
}

void placement_init(struct placement *placement, const struct config *config)
{
	const struct view *view = &config->view;
	uint64_t from = view->serial ? view->from : placement_founders(config);

	memset(placement, 0, sizeof(*placement));
	placement->mode = config->cluster.placement;
	placement->digest = placement->mode;
	for (uint16_t number = 0; number < MAX_WORKERS; number++)
		if (worker_exists(config, number))
			placement->workers[placement->worker_count++] = number;

	for (uint16_t shard = 0; shard < SHARDS; shard++) {
		uint16_t worker =
			placement_choose(config, shard < view->moved ? view->to : from, shard);

		placement->shard_worker[shard] = worker;
		placement->digest += score(shard, worker);
		if (shard < view->paused && placement_choose(config, view->to, shard) != worker)
			placement->is_paused[shard] = placement->has_paused = true;
	}
}

struct address worker_address(const struct config *config, uint16_t number)
{
	const struct host_config *host = &config->hosts[number / MAX_HOST_WORKERS];

	return (struct address){host->ip, host->port + number % MAX_HOST_WORKERS};
}

struct address node_address(const struct config *config, uint16_t node)
{
	unsigned int number = node % NODES_OF_A_KIND;

	if (node >= NODE_CACHE)
		return config->cache.instance;
	if (node >= NODE_SWITCH)
		return (struct address){switch_ip(config, number), config->sw.control_port};
	if (node >= NODE_LEAF)
		return (struct address){number < MAX_LEAVES ? config->leaves[number].ip : 0,
					config->sw.control_port};
	if (node >= NODE_TRACKER)
		return range_address(config, TRACKER_SERVER, number);
	return worker_address(config, node);
}

const char *node_name(char text[NODE_NAME_BYTES], const struct config *config, uint16_t node)
{
	struct address address = node_address(config, node);
	const char *role = node >= NODE_CACHE	  ? "cache"
			   : node >= NODE_SWITCH  ? "switch"
			   : node >= NODE_LEAF	  ? "leaf"
			   : node >= NODE_TRACKER ? "tracker"
						  : "mds";
	int number = node >= NODE_LEAF	    ? node % NODES_OF_A_KIND
		     : node >= NODE_TRACKER ? 0
					    : node / MAX_HOST_WORKERS;

	snprintf(text, NODE_NAME_BYTES, "%s%d (%u.%u.%u.%u:%u)", role, number, address.ip >> 24,
		 address.ip >> 16 & 0xff, address.ip >> 8 & 0xff, address.ip & 0xff, address.port);
	return text;
}

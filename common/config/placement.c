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
	       number % MAX_HOST_WORKERS < config->mds.workers;
}

void placement_init(struct placement *placement, const struct config *config)
{
	memset(placement, 0, sizeof(*placement));
	placement->mode = config->cluster.placement;
	placement->digest = placement->mode;
	for (uint16_t number = 0; number < MAX_WORKERS; number++)
		if (worker_exists(config, number))
			placement->workers[placement->worker_count++] = number;

	for (uint16_t shard = 0; shard < SHARDS; shard++) {
		uint64_t best = 0;

		for (uint16_t i = 0; i < placement->worker_count; i++) {
			uint64_t value = score(shard, placement->workers[i]);

			if (value >= best) {
				best = value;
				placement->shard_worker[shard] = placement->workers[i];
			}
		}
		placement->digest += best;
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
	const char *role = node >= NODE_SWITCH	  ? "switch"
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

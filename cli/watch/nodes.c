/* Finds the nodes in the config, and asks each from a thread of its own. */
#include "cli/watch/nodes.h"

#include <stdlib.h>

#include "bench/paths.h"
#include "cache/presence.h"
#include "common/config/placement.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"

const struct node_group node_groups[GROUPS] = {
	[SWITCHES] = {"switches", "switch"},   [LEAVES] = {"leaves", "leaf"},
	[TRACKERS] = {"trackers", "tracker"},  [SERVERS] = {"servers", "mds"},
	[DATA_NODES] = {"data_nodes", "data"}, [CACHES] = {"caches", "cache"},
};

static int ask_one(struct switchfs *fs, const struct node *node, uint32_t worker,
		   struct status *status)
{
	if (node->group == DATA_NODES)
		return control_data_status(fs, node->number, ANSWER_TIMEOUT_US, status);
	return control_status(fs, node->number + worker, ANSWER_TIMEOUT_US, status);
}

static void *ask(void *argument)
{
	struct node *node = argument;
	struct config *config = must_alloc(sizeof(*config));
	struct switchfs *fs;

	*config = *node->config;
	config->cache.instance = node->instance;
	node->result = control_connect(&fs, config, node->key, &node->error);
	free(config);
	if (node->result)
		return NULL;
	for (uint32_t i = 0; i < node->workers && !node->result; i++) {
		struct status status = {0};

		node->result = ask_one(fs, node, i, &status);
		if (node->result)
			error_format(&node->error, "%s", path_failure(fs, node->result));
		else
			status_merge(&node->status, &status);
	}
	if (node->result)
		node->status.count = 0;
	node->answered_us = clock_monotonic_us();
	switchfs_disconnect(fs);
	return NULL;
}

/* All at once, so that the dead cost one timeout between them. */
static void ask_all(struct node *nodes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		nodes[i].has_thread = !pthread_create(&nodes[i].thread, NULL, ask, &nodes[i]);
	for (size_t i = 0; i < count; i++) {
		if (nodes[i].has_thread)
			pthread_join(nodes[i].thread, NULL);
		else
			ask(&nodes[i]);
	}
}

struct address node_reached_at(const struct node *node)
{
	if (node->group == CACHES)
		return node->instance;
	if (node->group != DATA_NODES)
		return node_address(node->config, node->number);

	const struct data_config *data = &node->config->data_nodes[node->number];

	return (struct address){data->ip, data->port};
}

/* Gives the node its number and its workers, or says that the config has no such node. */
static bool find_node(struct node *node, unsigned int index)
{
	const struct config *config = node->config;

	node->workers = 1;
	switch (node->group) {
	case SWITCHES:
		node->number = NODE_SWITCH + index;
		return index < switch_count(config);
	case LEAVES:
		node->number = NODE_LEAF + index;
		return index < leaf_count(config);
	case TRACKERS:
		node->number = NODE_TRACKER;
		node->workers = config->tracker.workers;
		return index == 0 && config->tracker.ip;
	case SERVERS:
		node->number = index * MAX_HOST_WORKERS;
		node->workers = config->mds.workers;
		return config->hosts[index].present;
	case CACHES:
		node->number = NODE_CACHE;
		return node->instance.port;
	default:
		node->number = index;
		return config->data_nodes[index].present;
	}
}

struct node *nodes_ask(const struct config *config, const struct client_key *key, size_t *count)
{
	struct node *nodes = must_alloc((size_t)GROUPS * MAX_HOSTS * sizeof(*nodes));
	struct listed_instance instances[MAX_HOSTS] = {0};
	struct error ignored; /* without etcd, no instance serves */
	size_t asked;

	int listed = config_has_cache(config)
			     ? presence_list(config, instances, MAX_HOSTS, &ignored)
			     : 0;

	*count = 0;
	for (enum group group = 0; group < GROUPS; group++) {
		for (unsigned int index = 0; index < MAX_HOSTS; index++) {
			struct node *node = &nodes[*count];

			*node = (struct node){config, key, .group = group};
			if (group == CACHES && (int)index < listed)
				node->instance = instances[index].address;
			snprintf(node->name, sizeof(node->name), "%s%u", node_groups[group].prefix,
				 index);
			*count += find_node(node, index);
		}
	}
	ask_all(nodes, asked = *count);
	*count = 0;
	for (size_t i = 0; i < asked; i++)
		if (nodes[i].group != CACHES || !nodes[i].result)
			nodes[(*count)++] = nodes[i];
	return nodes;
}

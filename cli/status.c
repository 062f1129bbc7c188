/* `switchfs status`: asks every node for its counters. */
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "bench/paths.h"
#include "cli/shared/cluster.h"
#include "cli/shared/json.h"
#include "common/auth/key_file.h"
#include "common/config/placement.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"
#include "common/io/udp.h"

#define ANSWER_TIMEOUT_US US_PER_S
#define TABLE_COLUMNS 6

static const char help[] =
	"Usage: switchfs status [--json]\n"
	"\n"
	"Shows the counters of each switch, leaf, tracker and server, and each data node's space.\n"
	"Exits with 1 if a node is down.\n"
	"\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs status --json | jq .servers[].inodes\n";

enum group {
	SWITCHES,
	LEAVES,
	TRACKERS,
	SERVERS,
	DATA_NODES,
	GROUPS,
};

/* Its key in the JSON, and how its nodes' names start. */
static const struct {
	const char *key, *prefix;
} groups[GROUPS] = {
	[SWITCHES] = {"switches", "switch"},   [LEAVES] = {"leaves", "leaf"},
	[TRACKERS] = {"trackers", "tracker"},  [SERVERS] = {"servers", "mds"},
	[DATA_NODES] = {"data_nodes", "data"},
};

/* A switch, a host with all its workers, or a data node. */
struct node {
	const struct config *config;
	const struct client_key *key;
	uint16_t number; /* of its first worker */
	uint32_t workers;
	enum group group;
	char name[16];
	pthread_t thread;
	bool has_thread;
	int result;
	struct error error;
	struct status status;
};

static void merge(struct status *sum, const struct status *part)
{
	for (int i = 0; i < part->count; i++) {
		const struct counter *counter = &part->counters[i];
		struct counter *same = sum->counters, *end = same + sum->count;

		while (same < end && strcmp(same->name, counter->name) != 0)
			same++;
		if (same < end && counter->merge == COUNTER_SUM)
			same->value += counter->value;
		else if (same < end)
			same->value = (counter->merge == COUNTER_MAX ? max_u64 : min_u64)(
				same->value, counter->value);
		else if (sum->count < STATUS_MAX_COUNTERS)
			sum->counters[sum->count++] = *counter;
	}
}

static int ask_one(struct switchfs *fs, const struct node *node, uint32_t worker,
		   struct status *status)
{
	struct switchfs_statfs space = {0};

	if (node->group != DATA_NODES)
		return control_status(fs, node->number + worker, ANSWER_TIMEOUT_US, status);

	int result = control_space(fs, node->number, ANSWER_TIMEOUT_US, &space);

	status->counters[status->count++] =
		(struct counter){.name = "total_bytes", .value = space.total_bytes};
	status->counters[status->count++] =
		(struct counter){.name = "available_bytes", .value = space.available_bytes};
	return result;
}

static void *ask(void *argument)
{
	struct node *node = argument;
	struct switchfs *fs;

	node->result = control_connect(&fs, node->config, node->key, &node->error);
	if (node->result)
		return NULL;
	for (uint32_t i = 0; i < node->workers && !node->result; i++) {
		struct status status = {0};

		node->result = ask_one(fs, node, i, &status);
		if (node->result)
			error_format(&node->error, "%s", path_failure(fs, node->result));
		else
			merge(&node->status, &status);
	}
	if (node->result)
		node->status.count = 0;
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

static struct address address_of(const struct node *node)
{
	if (node->group != DATA_NODES)
		return node_address(node->config, node->number);

	const struct data_config *data = &node->config->data_nodes[node->number];

	return (struct address){data->ip, data->port};
}

static json_t *json_of(const struct node *nodes, size_t count)
{
	json_t *array = json_array();

	for (const struct node *node = nodes; node < nodes + count; node++) {
		char address[ADDRESS_TEXT_BYTES];
		json_t *object =
			json_pack("{ss ss sb}", "name", node->name, "address",
				  udp_address_text(address, address_of(node)), "up", !node->result);

		if (node->result)
			json_set_text(object, "error", node->error.text);
		for (int i = 0; i < node->status.count; i++)
			json_set_number(object, node->status.counters[i].name,
					node->status.counters[i].value);
		json_array_append_new(array, object);
	}
	return array;
}

static void print_value(const struct node *node, const char *name)
{
	uint64_t value = status_value(&node->status, name);

	if (!strcmp(name, "tracker") && value < TRACKER_KINDS)
		printf(" %12s", tracker_names[value]);
	else if (!strcmp(name, "mark") && value <= MARK_ALWAYS)
		printf(" %12s", mark_names[value]);
	else
		printf(" %12" PRIu64, value);
}

/* A column for each node, and a row for each counter. */
static void print_table(const struct node *nodes, size_t count)
{
	struct status rows = {0};

	printf("%-20s", "");
	for (size_t i = 0; i < count; i++) {
		printf(" %12s", nodes[i].name);
		merge(&rows, &nodes[i].status);
	}
	printf("\n%-20s", "state");
	for (size_t i = 0; i < count; i++)
		printf(" %12s", !nodes[i].result		   ? "up"
				: nodes[i].result == -EKEYREJECTED ? "refuses key"
								   : "down");
	for (int row = 0; row < rows.count; row++) {
		printf("\n%-20s", rows.counters[row].name);
		for (size_t i = 0; i < count; i++) {
			if (nodes[i].result)
				printf(" %12s", "-");
			else
				print_value(&nodes[i], rows.counters[row].name);
		}
	}
	putchar('\n');
}

static void print_tables(const struct node *nodes, size_t first, size_t end)
{
	for (size_t i = first; i < end; i += TABLE_COLUMNS) {
		if (i)
			putchar('\n');
		print_table(nodes + i, min_u64(end - i, TABLE_COLUMNS));
	}
}

static int report(const struct node *nodes, size_t count, bool json)
{
	json_t *object = json ? json_object() : NULL;
	int status = EXIT_DONE;

	for (size_t group = 0, first = 0, end = 0; group < GROUPS; group++, first = end) {
		while (end < count && nodes[end].group == group)
			end++;
		if (json)
			json_object_set_new(object, groups[group].key,
					    json_of(nodes + first, end - first));
		else
			print_tables(nodes, first, end);
	}
	if (json)
		json_print(object);
	fflush(stdout);
	for (size_t i = 0; i < count; i++)
		if (nodes[i].result)
			status = cli_fail("%s: %s", nodes[i].name, nodes[i].error.text);
	return status;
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
	default:
		node->number = index;
		return config->data_nodes[index].present;
	}
}

int cmd_status(int argc, char **argv)
{
	struct cluster cluster = {0};
	bool json = false;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster), {"json", .flag = &json}, {0}};
	size_t count = 0;
	struct client_key key;
	struct config config;
	struct error error;
	struct node *nodes;
	int status;

	if (cli_parse(argc, argv, options, help))
		return cli_usage("%s: unexpected; see `switchfs status --help`", argv[0]);
	if (cluster_load(&cluster, &config))
		return EXIT_FAILED;
	if (key_load(&key, &config, &error))
		return cli_fail("%s", error.text);

	nodes = must_alloc((size_t)GROUPS * MAX_HOSTS * sizeof(*nodes));
	for (enum group group = 0; group < GROUPS; group++) {
		for (unsigned int index = 0; index < MAX_HOSTS; index++) {
			nodes[count] = (struct node){&config, &key, .group = group};
			snprintf(nodes[count].name, sizeof(nodes->name), "%s%u",
				 groups[group].prefix, index);
			count += find_node(&nodes[count], index);
		}
	}
	ask_all(nodes, count);
	status = report(nodes, count, json);
	free(nodes);
	return status;
}

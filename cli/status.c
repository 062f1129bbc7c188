/* `switchfs status`: asks every node for its counters. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/shared/cluster.h"
#include "cli/shared/json.h"
#include "cli/watch/nodes.h"
#include "common/auth/key_file.h"
#include "common/config/trackers.h"
#include "common/io/udp.h"

#define TABLE_COLUMNS 6

static const char help[] =
	"Usage: switchfs status [--json]\n"
	"\n"
	"Shows the counters of each switch, leaf, tracker and server, and each data node's space.\n"
	"Exits with 1 if a node is down.\n"
	"\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs status --json | jq .servers[].inodes\n";

static json_t *json_of(const struct node *nodes, size_t count)
{
	json_t *array = json_array();

	for (const struct node *node = nodes; node < nodes + count; node++) {
		char address[ADDRESS_TEXT_BYTES];
		json_t *object = json_pack("{ss ss sb}", "name", node->name, "address",
					   udp_address_text(address, node_reached_at(node)), "up",
					   !node->result);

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
		status_merge(&rows, &nodes[i].status);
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
			json_object_set_new(object, node_groups[group].key,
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

	cluster_update_members(&config, &key);
	nodes = nodes_ask(&config, &key, &count);
	status = report(nodes, count, json);
	free(nodes);
	return status;
}

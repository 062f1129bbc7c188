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
#include "common/membership/view.h"

#define TABLE_COLUMNS 6

static const char help[] =
	"Usage: switchfs status [--json]\n"
	"\n"
	"Shows the counters of each switch, leaf, tracker, server, data node and running cache\n"
	"instance, and what data is degraded.\n"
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

/* The workers know it, also of a node that is down. False unless all of them have said. */
static bool ask_staleness(const struct config *config, const struct client_key *key,
			  const struct node *nodes, size_t count, struct staleness *staleness)
{
	struct switchfs *fs;
	struct error error;

	for (size_t i = 0; i < count; i++)
		if (nodes[i].group == SERVERS && nodes[i].result)
			return false;
	if (control_connect(&fs, config, key, &error))
		return false;

	int result = control_staleness(fs, ANSWER_TIMEOUT_US, staleness);

	switchfs_disconnect(fs);
	return !result;
}

/* A node that has left may still be stale in coded files, which found no other. */
static void report_degraded(const struct node *nodes, size_t count,
			    const struct staleness *staleness, json_t *report)
{
	json_t *degraded = report ? json_array() : NULL;
	uint64_t down = 0;

	for (size_t i = 0; i < count; i++)
		if (nodes[i].group == DATA_NODES && nodes[i].result)
			down |= HOST_BIT(nodes[i].number);
	for (int node = 0; node < MAX_HOSTS; node++) {
		bool is_down = down & HOST_BIT(node);
		uint64_t files = staleness->files[node];

		if (!is_down && !files)
			continue;
		if (report)
			json_array_append_new(degraded,
					      json_pack("{so sb sI}", "name",
							json_sprintf("data%d", node), "down",
							is_down, "stale_files", (json_int_t)files));
		else
			printf("\ndegraded: data%d %sis stale in %" PRIu64 " files\n", node,
			       is_down ? "is down, so each file on it lacks a copy; it " : "",
			       files);
	}
	if (report)
		json_object_set_new(report, "degraded", degraded);
}

static int report(const struct node *nodes, size_t count, const struct staleness *staleness,
		  bool json)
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
	if (staleness)
		report_degraded(nodes, count, staleness, object);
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
	struct staleness staleness;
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
	status = report(nodes, count,
			ask_staleness(&config, &key, nodes, count, &staleness) ? &staleness : NULL,
			json);
	free(nodes);
	return status;
}

/* `switchfs top`: what has changed between two rounds of asking every node. */
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/shared/cluster.h"
#include "cli/shared/json.h"
#include "cli/watch/hot.h"
#include "cli/watch/screen.h"
#include "common/auth/key_file.h"

#define CLEAR_SCREEN "\033[H\033[J"

static const char help[] =
	"Usage: switchfs top [--once] [--json] [--interval SECONDS] [--dirs N]\n"
	"\n"
	"Shows each node's rates and latencies, and the directories that get the most requests,\n"
	"until it is interrupted.\n"
	"\n"
	"  --once           Print one frame, and exit with 1 if a node is down\n"
	"  --json           The same, as JSON with every counter\n"
	"  --interval S     Seconds that a frame covers (default: 1)\n"
	"  --dirs N         How many directories to show (default: 10)\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs top --json | jq '.directories[0]'\n";

struct poll {
	struct node *nodes;
	size_t count;
};

/* What is lower than before has started again from 0. */
static uint64_t growth(uint64_t now, uint64_t before)
{
	return now >= before ? now - before : now;
}

/* The upper end of the bucket that the percentile falls in. */
static void add_percentile(json_t *object, enum latency_kind kind, unsigned int percent,
			   const struct status *now, const struct status *before)
{
	uint64_t counts[LATENCY_BUCKETS], total = 0, below = 0;
	char key[32];
	int bucket = 0;

	for (int i = 0; i < LATENCY_BUCKETS; i++) {
		counts[i] =
			growth(now->latencies[kind].counts[i], before->latencies[kind].counts[i]);
		total += counts[i];
	}
	while ((below += counts[bucket]) * 100 < total * percent)
		bucket++;
	snprintf(key, sizeof(key), "%s_p%u_us", latency_names[kind], percent);
	if (total)
		json_set_number(object, key, (int64_t)LATENCY_FIRST_US << bucket);
}

/* Rates need an earlier answer. */
static json_t *describe(const struct node *node, const struct poll *last)
{
	json_t *object = json_pack("{ss sb}", "name", node->name, "up", !node->result);
	const struct node *before = NULL;
	char key[STATUS_NAME_BYTES + sizeof("_per_s")];

	for (size_t i = 0; i < last->count; i++)
		if (!last->nodes[i].result && !strcmp(last->nodes[i].name, node->name))
			before = &last->nodes[i];
	if (node->result)
		json_set_text(object, "error", node->error.text);

	for (int i = 0; i < node->status.count; i++) {
		const struct counter *counter = &node->status.counters[i];

		if (!counter->only_grows) {
			json_set_number(object, counter->name, counter->value);
		} else if (before) {
			double grown = growth(counter->value,
					      status_value(&before->status, counter->name));

			snprintf(key, sizeof(key), "%s_per_s", counter->name);
			json_set_number(object, key,
					llround(grown * US_PER_S /
						(node->answered_us - before->answered_us)));
		}
	}
	for (int kind = 0; kind < LATENCY_KINDS && before && !node->result; kind++) {
		add_percentile(object, kind, 50, &node->status, &before->status);
		add_percentile(object, kind, 99, &node->status, &before->status);
	}
	return object;
}

static json_t *frame_of(struct switchfs *fs, const struct poll *now, const struct poll *last,
			size_t directories)
{
	json_t *frame = json_object(),
	       *hot = hot_directories(fs, now->nodes, now->count, directories);

	for (enum group group = 0; group < GROUPS; group++)
		json_object_set_new(frame, node_groups[group].key, json_array());
	for (const struct node *node = now->nodes; node < now->nodes + now->count; node++)
		json_array_append_new(json_object_get(frame, node_groups[node->group].key),
				      describe(node, last));
	if (hot)
		json_object_set_new(frame, "directories", hot);
	return frame;
}

struct top {
	struct config config;
	struct client_key key;
	bool once, json;
	uint64_t interval_s, directories;
};

static int watch(struct top *top, struct switchfs *fs)
{
	struct poll last, now;
	int status = EXIT_DONE;

	cluster_update_members(&top->config, &top->key);
	now.nodes = nodes_ask(&top->config, &top->key, &now.count);
	do {
		sleep(top->interval_s);
		last = now;
		cluster_update_members(&top->config, &top->key);
		now.nodes = nodes_ask(&top->config, &top->key, &now.count);

		json_t *frame = frame_of(fs, &now, &last, top->directories);

		if (!top->once)
			fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
		if (top->json)
			json_print(json_incref(frame));
		else
			screen_print(frame);
		json_decref(frame);
		free(last.nodes);
	} while (!fflush(stdout) && !top->once);

	for (size_t i = 0; i < now.count; i++)
		if (now.nodes[i].result)
			status = cli_fail("%s: %s", now.nodes[i].name, now.nodes[i].error.text);
	free(now.nodes);
	return status;
}

int cmd_top(int argc, char **argv)
{
	struct top top = {.interval_s = 1, .directories = 10};
	struct cluster cluster = {0};
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"once", .flag = &top.once},
		{"json", .flag = &top.json},
		{"interval", .number = &top.interval_s, .min = 1, .max = 3600},
		{"dirs", .number = &top.directories, .max = 100},
		{0},
	};
	struct switchfs *fs;
	struct error error;

	if (cli_parse(argc, argv, options, help))
		return cli_usage("%s: unexpected; see `switchfs top --help`", argv[0]);
	top.once |= top.json;
	if (cluster_load(&cluster, &top.config))
		return EXIT_FAILED;
	if (key_load(&top.key, &top.config, &error) ||
	    control_connect(&fs, &top.config, &top.key, &error))
		return cli_fail("%s", error.text);

	int status = watch(&top, fs);

	switchfs_disconnect(fs);
	return status;
}

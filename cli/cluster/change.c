/* `switchfs cluster`: adds and removes hosts, and shows how far that has got. */
#include "cli/cluster/change.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "cli/shared/json.h"
#include "cluster/coordinator.h"
#include "common/base/log.h"

#define TURN_US (100 * US_PER_MS)
#define SHOW_TIMEOUT_US (2 * US_PER_S)

static const char help[] =
	"Usage: switchfs cluster VERB [--config FILE | --name RIG]\n"
	"\n"
	"  add HOST [--batch N]     Take in a running mdsN or dataN whose section has `joins = "
	"on`\n"
	"  remove HOST [--batch N]  Move all that it holds to the others; then it may be stopped\n"
	"  wait                     See the change that is under way through to its end\n"
	"  show [--json]            List the members, the step in progress and its coordinator\n"
	"\n"
	"Clients go on meanwhile. N shards of 1,024 pause at a time; by default, about a second's\n"
	"worth. If the command ends early, a server completes the change. It needs the cluster's\n"
	"secret, and etcd.endpoints in the config.\n"
	"\n" CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs cluster add mds4\n"
	"  switchfs cluster remove data1\n"
	"  switchfs cluster wait\n"
	"  switchfs cluster show --json\n";

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
	interrupted = number;
}

static bool stops(void *context)
{
	(void)context;
	return interrupted;
}

static void report(void *context, const struct config *config, const char *problem)
{
	const struct view *view = &config->view;
	char escaped[sizeof(struct error)];

	(void)context;
	text_escape(escaped, sizeof(escaped), problem);
	if (*problem)
		fprintf(stderr, "waiting: %s\n", escaped);
	else if (view->step == VIEW_MOVING)
		fprintf(stderr, "moved %u of %u shards\n", view_count_moving(config, view->moved),
			view_count_moving(config, SHARDS));
	else if (view->step == VIEW_CLEANING)
		fprintf(stderr, "moved all %u shards; cleaning up\n",
			view_count_moving(config, SHARDS));
}

static int open_cluster(struct coordination *coordination, const struct cluster *cluster,
			struct config *config)
{
	struct error error;

	*coordination = (struct coordination){.io = {NULL, stops, report}};
	snprintf(coordination->name, sizeof(coordination->name), "a command, process %d", getpid());
	if (cluster_load(cluster, config))
		return EXIT_FAILED;
	if (coordination_open(coordination, config, &error))
		return cli_fail("%s", error.text);
	coordination->etcd = etcd_new(&config->etcd);
	return EXIT_DONE;
}

static int see_through(struct coordination *coordination)
{
	signal(SIGINT, on_signal);
	signal(SIGTERM, on_signal);
	while (!coordination_turn(coordination)) {
		if (interrupted)
			return cli_fail("interrupted; a server will complete the change, and "
					"`switchfs cluster wait` shows its progress");
		usleep(TURN_US);
	}
	return EXIT_DONE;
}

static bool parse_host(const char *name, struct view_change *change)
{
	uint64_t number;

	change->of_data = !strncasecmp(name, "data", strlen("data"));
	if (!change->of_data && strncasecmp(name, "mds", strlen("mds")) != 0)
		return false;
	if (!cli_parse_number(name + strlen(change->of_data ? "data" : "mds"), 0, MAX_HOSTS - 1,
			      &number))
		return false;
	change->number = number;
	return true;
}

int change_run(const struct cluster *cluster, const char *host, bool adds, uint64_t batch)
{
	struct view_change change = {.adds = adds, .stride = batch};
	uint64_t began_us = clock_monotonic_us();
	struct coordination coordination;
	struct config config;
	struct error error;
	int status;

	if (!parse_host(host, &change))
		return cli_usage("%s: expected a host from mds0 to mds%d, or data0 to data%d", host,
				 MAX_HOSTS - 1, MAX_HOSTS - 1);
	if (open_cluster(&coordination, cluster, &config))
		return EXIT_FAILED;

	const struct host_config *server = &config.hosts[change.number];
	const struct data_config *node = &config.data_nodes[change.number];

	change.address = change.of_data ? (struct address){node->ip, node->port}
					: (struct address){server->ip, server->port};
	if (adds && !change.address.ip)
		status = cli_fail("the config has no section [%s]", host);
	else if (coordination_begin(&coordination, change, &error))
		status = cli_fail("%s", error.text);
	else
		status = see_through(&coordination);
	if (!status)
		printf("%s has %s, after %.1f s\n", host, adds ? "joined" : "left",
		       (double)(clock_monotonic_us() - began_us) / US_PER_S);
	coordination_close(&coordination);
	return status;
}

static const char *text_in(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name)) ?: "";
}

static void print_line(const json_t *shown, const char *name)
{
	char escaped[sizeof(struct error)];

	text_escape(escaped, sizeof(escaped), text_in(shown, name));
	if (*escaped)
		printf("%s: %s\n", name, escaped);
}

static void print_shown(const json_t *shown, const struct config *config)
{
	const json_t *host;
	size_t i;

	printf("view %" PRIu64 ": %s", config->view.serial, text_in(shown, "step"));
	if (config->view.step != VIEW_STABLE)
		printf(", %u of %u shards moved", view_count_moving(config, config->view.moved),
		       view_count_moving(config, SHARDS));
	putchar('\n');
	print_line(shown, "coordinator");
	print_line(shown, "problem");
	for (int group = 0; group < 2; group++)
		json_array_foreach(json_object_get(shown, group ? "data_nodes" : "servers"), i,
				   host)
			printf("%-8s %-22s %s\n", text_in(host, "name"), text_in(host, "address"),
			       text_in(host, "state"));
}

/* The servers know the members; only etcd knows who coordinates, and what holds it up. */
static int show(struct coordination *coordination, bool json)
{
	const struct config *config = control_config(coordination->fs);
	struct registration found = {.is_done = true};
	char leader[sizeof(coordination->name)] = "";
	struct error error;

	if (*config->etcd.endpoints &&
	    (registry_read(coordination->etcd, &coordination->secret, &found, &error) ||
	     coordination_leader(coordination, leader, sizeof(leader), &error)))
		found.problem = error;
	if (control_find_members(coordination->fs, SHOW_TIMEOUT_US))
		return cli_fail("%s", switchfs_error(coordination->fs));

	json_t *shown = registry_describe(config);

	json_set_text(shown, "coordinator", leader);
	json_set_text(shown, "problem", found.problem.text);
	if (json) {
		json_print(shown);
	} else {
		print_shown(shown, config);
		json_decref(shown);
	}
	return EXIT_DONE;
}

int cmd_cluster(int argc, char **argv)
{
	struct cluster cluster = {0};
	uint64_t batch = 0;
	bool json = false;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster), BATCH_OPTION(batch), {"json", .flag = &json}, {0}};
	int count = cli_parse(argc, argv, options, help), status;
	struct coordination coordination;
	struct config config;

	if (count == 2 && !json && (!strcmp(argv[0], "add") || !strcmp(argv[0], "remove")))
		return change_run(&cluster, argv[1], !strcmp(argv[0], "add"), batch);
	if (count != 1 || batch ||
	    (strcmp(argv[0], "show") != 0 && (json || strcmp(argv[0], "wait") != 0)))
		return cli_usage("cluster: expected add HOST, remove HOST, wait or show; see "
				 "`switchfs cluster --help`");
	if (open_cluster(&coordination, &cluster, &config))
		return EXIT_FAILED;

	if (!strcmp(argv[0], "show"))
		status = show(&coordination, json);
	else if (control_find_members(coordination.fs, config.client.timeout_us))
		status = cli_fail("%s", switchfs_error(coordination.fs));
	else
		status = see_through(&coordination);
	coordination_close(&coordination);
	return status;
}

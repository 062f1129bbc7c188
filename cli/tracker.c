/* `switchfs tracker`: runs the dedicated tracker, or moves a running cluster to another tracker. */
#include <errno.h>
#include <string.h>

#include "cli/shared/cluster.h"
#include "common/base/log.h"
#include "common/config/placement.h"
#include "common/config/trackers.h"
#include "tracker/daemon.h"

#define ANSWER_TIMEOUT_US US_PER_S

static const char help[] =
	"Usage: switchfs tracker run [--config FILE]\n"
	"       switchfs tracker use switch|server|owner|none [--mark once|always]\n"
	"\n"
	"  run    Run the dedicated tracker of section [tracker] in the foreground.\n"
	"  use    Move every server to a tracker, while clients run. A server that restarts goes\n"
	"         back to cluster.tracker and cluster.mark, so change those to make it last.\n"
	"\n"
	"  --mark MODE      Mark a directory once between pulls, or always (default: "
	"cluster.mark)\n" CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs tracker run --config /etc/switchfs/switchfs.conf\n"
	"  switchfs tracker use owner --mark always\n";

static int index_of(const char *const *names, const char *name)
{
	for (int i = 0; names[i]; i++)
		if (!strcmp(names[i], name))
			return i;
	return -1;
}

static int run(const char *path)
{
	struct config config;
	struct error error;

	if (config_load(&config, path, &error) || tracker_daemon_run(&config, &error)) {
		log_error("%s", error.text);
		return EXIT_FAILED;
	}
	log_info("stopped");
	return EXIT_DONE;
}

static int check_up(struct switchfs *fs, uint16_t node)
{
	struct status status = {0};
	char name[NODE_NAME_BYTES];
	int result = control_status(fs, node, ANSWER_TIMEOUT_US, &status);

	if (!result)
		return EXIT_DONE;
	return cli_fail("%s %s; nothing was changed", node_name(name, control_config(fs), node),
			result == -ETIMEDOUT ? "does not answer" : "refuses the key");
}

/* Reads of a directory would wait for as long as its new tracker is down. */
static int check_all_up(struct switchfs *fs, enum tracker_kind kind)
{
	const struct config *config = control_config(fs);
	unsigned int ranges = tracker_ranges(config, kind);
	int status = EXIT_DONE;

	if (!ranges)
		return cli_fail("[%s] has no address in the config",
				kind == TRACKER_SWITCH ? "switch" : "tracker");
	for (unsigned int i = 0; tracker_has_table(kind) && i < ranges && !status; i++)
		status = check_up(fs, (kind == TRACKER_SWITCH ? NODE_SWITCH : NODE_TRACKER) + i);
	for (uint16_t worker = 0; worker < MAX_WORKERS && !status; worker++)
		if (worker_exists(config, worker))
			status = check_up(fs, worker);
	return status;
}

static int use(const struct cluster *cluster, const char *kind_name, const char *mark_name)
{
	int kind = index_of(tracker_names, kind_name), status, result;
	int mark = mark_name ? index_of(mark_names, mark_name) : 0;
	struct switchfs *fs;

	if (kind < 0)
		return cli_usage("%s: expected switch, server, owner or none", kind_name);
	if (mark < 0)
		return cli_usage("--mark %s: expected once or always", mark_name);
	if (cluster_connect(cluster, &fs))
		return EXIT_FAILED;

	cluster_find_members(fs);
	status = check_all_up(fs, kind);
	result = status ? 0
			: control_use_tracker(fs, kind,
					      mark_name ? (uint32_t)mark
							: control_config(fs)->cluster.mark);
	if (result == -EDESTADDRREQ)
		status = cli_fail("a server has no address for that tracker; add it to its config, "
				  "and restart it");
	else if (result == -EKEYREJECTED)
		status = cli_fail("only root, with a trusted key, may change the tracker");
	else if (result)
		status = cli_fail("not every server has moved (%s); that is safe, and `switchfs "
				  "status` shows which",
				  strerror(-result));
	switchfs_disconnect(fs);
	return status;
}

int cmd_tracker(int argc, char **argv)
{
	struct cluster cluster = {0};
	const char *mark = NULL;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster), {"mark", .text = &mark}, {0}};
	int count = cli_parse(argc, argv, options, help);

	if (count == 1 && !strcmp(argv[0], "run") && !mark && !cluster.rig)
		return run(cluster.config);
	if (count == 2 && !strcmp(argv[0], "use"))
		return use(&cluster, argv[1], mark);
	return cli_usage("tracker: expected run or use KIND; see `switchfs tracker --help`");
}

/* `switchfs fsck`: checks the namespace of a running cluster, and mends it. */
#include <inttypes.h>

#include "cli/shared/cluster.h"
#include "cli/shared/json.h"
#include "common/auth/key_file.h"
#include "fsck/cluster.h"

#define MAX_JSON_DETAILS 1000

static const char help[] =
	"Usage: switchfs fsck [--repair] [--json]\n"
	"\n"
	"Checks references, inodes, entry lists, counts and reachability on all servers. Updates\n"
	"wait meanwhile. Exits with 0 if nothing is wrong, or if --repair has mended it all.\n"
	"\n"
	"  --repair         Mend what is found; lost inodes become /lost+found-ID.N\n"
	"  --json           Print the result as JSON\n"
	"  --memory MIB     Sort in this much memory, and beyond it in $TMPDIR (default: "
	"128)\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs fsck --config /etc/switchfs/switchfs.conf --repair\n";

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
	(void)number;
	interrupted = 1;
}

/* The context is the JSON array of details, or NULL for text. */
static void report(void *context, const char *kind, const char *text)
{
	if (!context) {
		printf("%s: %s\n", kind, text);
	} else if (json_array_size(context) < MAX_JSON_DETAILS) {
		json_t *detail = json_pack("{ss}", "kind", kind);

		json_set_text(detail, "text", text);
		json_array_append_new(context, detail);
	}
}

static void print_json(const struct fsck_summary *summary, json_t *details)
{
	json_t *object = json_object();

	json_set_number(object, "inodes", summary->records[RECORD_INODE]);
	json_set_number(object, "references", summary->records[RECORD_REFERENCE]);
	json_set_number(object, "entries", summary->records[RECORD_ENTRY]);
	json_set_number(object, "problems", summary->problems);
	json_set_number(object, "remaining", summary->remaining);
	json_object_set(object, "details", details);
	json_print(object);
}

static void print_text(const struct fsck_summary *summary)
{
	printf("%" PRIu64 " inodes, %" PRIu64 " references, %" PRIu64 " entries: ",
	       summary->records[RECORD_INODE], summary->records[RECORD_REFERENCE],
	       summary->records[RECORD_ENTRY]);
	if (!summary->problems)
		puts("nothing is wrong");
	else
		printf("%" PRIu64 " problem%s %s\n", summary->problems,
		       summary->problems == 1 ? "" : "s", summary->remaining ? "found" : "mended");
}

static int connect_as_root(const struct cluster *cluster, struct switchfs **fs)
{
	struct client_key key;
	struct config config;
	struct error error;

	if (cluster_load(cluster, &config))
		return EXIT_FAILED;
	config.client.timeout_us = min_u64(config.client.timeout_us, FSCK_ANSWER_TIMEOUT_US);
	if (key_load(&key, &config, &error) || control_connect(fs, &config, &key, &error))
		return cli_fail("%s", error.text);
	switchfs_set_user(*fs, 0, 0, NULL, 0);
	return EXIT_DONE;
}

int cmd_fsck(int argc, char **argv)
{
	struct fsck_options fsck = {.interrupted = &interrupted, .report = report};
	struct cluster cluster = {0};
	uint64_t memory_mib = 128;
	bool json = false;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"repair", .flag = &fsck.repair},
		{"json", .flag = &json},
		{"memory", .number = &memory_mib, .min = 1, .max = 1024},
		{0},
	};
	struct fsck_summary summary;
	struct switchfs *fs = NULL;
	struct error error;

	if (cli_parse(argc, argv, options, help))
		return cli_usage("%s: unexpected; see `switchfs fsck --help`", argv[0]);
	if (connect_as_root(&cluster, &fs))
		return EXIT_FAILED;

	/* So that the servers are thawed at once, and not when the lease ends. */
	signal(SIGINT, interrupt);
	signal(SIGTERM, interrupt);
	signal(SIGPIPE, interrupt);
	fsck.memory_bytes = memory_mib * MIB;
	fsck.context = json ? json_array() : NULL;

	int result = fsck_cluster(fs, &fsck, &summary, &error);

	switchfs_disconnect(fs);
	if (!result && json)
		print_json(&summary, fsck.context);
	else if (!result)
		print_text(&summary);
	json_decref(fsck.context);
	fflush(stdout);
	if (result)
		return cli_fail("%s", error.text);
	if (summary.remaining && fsck.repair)
		return cli_fail("some problems are left; run `switchfs fsck --repair` again");
	if (summary.remaining)
		return cli_fail("the namespace is damaged; `switchfs fsck --repair` mends it");
	return EXIT_DONE;
}

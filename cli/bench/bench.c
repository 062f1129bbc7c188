/* `switchfs bench`: reads the options, opens the target, and runs one benchmark. */
#include "cli/bench/bench.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/replay/trace.h"

#define MIXES "datacenter training thumbnail spotify"
#define SINGLES "create delete mkdir rmdir stat hotspot statdir"

static const char help[] =
	"Usage: switchfs bench OP [OPTION]...\n"
	"\n"
	"  compare          What each tracker gains or costs, in interleaved rounds\n"
	"  echo             Empty datagrams to a bare echo loop and back: the machine's yardstick\n"
	"  create, mkdir    Add new names, and leave them there\n"
	"  delete, rmdir    Remove names that create or mkdir left; what is missing is made first\n"
	"  stat             Stat such files\n"
	"  hotspot          Stat one file, again and again\n"
	"  statdir          Stat the directories\n"
	"  readdir          List the directories, which are first filled up to --ops entries\n"
	"  datacenter, training, thumbnail, spotify   Mixes, synthesised from the papers' ratios\n"
	"  replay FILE      A trace in CSV, with the columns op and path, and perhaps to, size, "
	"time\n"
	"  tree             Recreate the names below --from; with --verify, compare them\n"
	"  write            Write to one file under the policy of --path, and wait for the nodes\n"
	"  ticket           Time a data node's check of a ticket alone; see p50_us\n"
	"  job              A job's creates and lookups; see `switchfs bench job --help`\n"
	"  xdp              Time the switch's program alone; see `switchfs bench xdp --help`\n"
	"\n"
	"  --path DIR       Where to work; it is made if need be (default: /bench)\n"
	"  --ops N          Operations (default: 100000; with --after, 100)\n"
	"  --dirs N         Spread them over N directories (default: 1, DIR itself; a mix: 1024)\n"
	"  --depth N        Operations in flight (default: 128; in an open loop, up to 4096)\n"
	"  --rate N         An open loop: offer N a second, and count latency from when each was "
	"due\n"
	"  --shape LIST     Multiply that rate by each of these numbers in turn,\n"
	"  --step MS        each for so long (default: 1000)\n"
	"  --burst N        create, mkdir: N successive names go into one directory\n"
	"  --after N        statdir: each one follows N creates\n"
	"  --size BYTES     training, thumbnail: read and write files of this size (default: no "
	"data);\n"
	"                   write: the size of each (default: 4096)\n"
	"  --timed          replay: keep to the trace's times\n"
	"  --dry-run        replay: only print the trace as it was understood\n"
	"  --target KIND    switchfs (default), posix (--path is local) or cephfs ($CEPH_CONF)\n"
	"  --cost           Also give the servers' packets and CPU time\n"
	"  --from DIR       The local tree\n"
	"  --json           Print the result as JSON\n"
	"  --progress       Show progress even if standard error is not a terminal\n"
	"  --user UID:GID   Act as this user\n" CLUSTER_HELP "\n"
	"compare changes the whole cluster's tracker while it runs, and needs root's rights "
	"there:\n"
	"  --workloads LIST (default: create,statdir; statdir gets 1024 directories)\n"
	"  --rounds N       (default: 7)\n"
	"  --trackers LIST  (default: switch,server,owner,none)\n"
	"  --marks LIST     (default: once,always)\n"
	"  --clients N --rank K   Run it on N hosts, with K from 0; rank 0 prints the result\n"
	"\n"
	"Examples:\n"
	"  switchfs bench compare --trackers switch,owner --rounds 3\n"
	"  switchfs bench echo --ops 300000\n"
	"  switchfs bench create --path /big --ops 1000000 --json\n"
	"  switchfs bench stat --path /big --depth 1\n"
	"  switchfs bench hotspot --depth 512\n"
	"  switchfs bench readdir --path /big\n"
	"  switchfs bench delete --path /big\n"
	"  switchfs bench mkdir --dirs 64\n"
	"  switchfs bench statdir --after 100\n"
	"  switchfs bench rmdir --dirs 64\n"
	"  switchfs bench datacenter --rate 50000\n"
	"  switchfs bench training --size 131072\n"
	"  switchfs bench thumbnail --dirs 16\n"
	"  switchfs bench spotify --rate 5000 --shape 1,7,2 --step 2000 --json\n"
	"  switchfs bench replay trace.csv --timed\n"
	"  switchfs bench tree --from /usr/share --path /tree\n"
	"  switchfs bench write --size 1024 --depth 1 --ops 10000\n"
	"  switchfs bench ticket\n"
	"  switchfs bench job create publish=files\n"
	"  switchfs bench xdp --quick\n";

struct request {
	const char *name, *file, *target, *shape;
	uint64_t step_ms;
	struct bench bench;
	struct cluster cluster;
	struct compare_options compare;
	bool json, verify, timed, dry_run, cost;
};

static bool is_among(const char *word, const char *words)
{
	size_t size = strlen(word);

	for (const char *at = words; size && (at = strstr(at, word)); at++)
		if ((at == words || at[-1] == ' ') && (!at[size] || at[size] == ' '))
			return !strchr(word, ' ');
	return false;
}

/* An option that would be ignored is refused. */
static int check_options(const struct request *request)
{
	const struct compare_options *compare = &request->compare;
	const struct bench *bench = &request->bench;
	bool is_foreign = strcmp(request->target, "switchfs") != 0;
	const struct {
		bool is_given;
		const char *options, *benchmarks;
	} rules[] = {
		{bench->from || request->verify, "--from and --verify belong", "tree"},
		{request->timed || request->dry_run, "--timed and --dry-run belong", "replay"},
		{bench->burst, "--burst belongs", "create mkdir"},
		{bench->after, "--after belongs", "statdir"},
		{bench->size, "--size belongs", "training thumbnail write"},
		{bench->rate, "--rate belongs", SINGLES " " MIXES " replay compare"},
		{request->shape || request->step_ms, "--shape and --step belong",
		 SINGLES " " MIXES},
		{is_foreign || request->cost, "--target and --cost belong",
		 SINGLES " readdir " MIXES " replay"},
		{compare->workloads || compare->trackers || compare->marks || compare->rounds ||
			 compare->clients || compare->rank,
		 "--workloads, --trackers, --marks, --rounds, --clients and --rank belong",
		 "compare"},
	};

	if (!bench_find(request->name) &&
	    !is_among(request->name, "echo ticket tree replay compare"))
		return cli_usage("%s: unknown benchmark; see `switchfs bench --help`",
				 request->name);
	for (size_t i = 0; i < ARRAY_SIZE(rules); i++)
		if (rules[i].is_given && !is_among(request->name, rules[i].benchmarks))
			return cli_usage("%s to `bench %s`", rules[i].options, rules[i].benchmarks);
	if (!strcmp(request->name, "tree") && !bench->from)
		return cli_usage("bench tree: needs --from DIR");
	if (!is_among(request->target, "switchfs posix cephfs"))
		return cli_usage("--target %s: expected switchfs, posix or cephfs",
				 request->target);
	if (is_foreign &&
	    (!bench->path || request->cost || request->cluster.user || request->cluster.config ||
	     request->cluster.rig || bench->depth > TARGET_MAX_THREADS))
		return cli_usage("--target %s: needs --path, takes a --depth of at most %d, and no "
				 "--cost, --user, --config or --name",
				 request->target, TARGET_MAX_THREADS);
	if (bench->after &&
	    (bench->rate || bench->dirs > 1 || bench->after * (bench->ops ?: 100) > UINT32_MAX))
		return cli_usage(
			"--after: takes no --rate or --dirs, and under 2^32 creates in all");
	return request->timed && bench->rate ? cli_usage("--timed: takes no --rate") : EXIT_DONE;
}

static int take_shape(struct request *request)
{
	static double factors[METER_MAX_STEPS];
	struct meter *meter = &request->bench.meter;
	char *end = (char *)request->shape;

	if (!end)
		return request->step_ms ? cli_usage("--step: needs --shape") : EXIT_DONE;
	if (!request->bench.rate)
		return cli_usage("--shape: needs --rate");
	do {
		double factor = strtod(end + (meter->step_count > 0), &end);

		if (meter->step_count == METER_MAX_STEPS || !(factor >= 0.01 && factor <= 1000) ||
		    (*end && *end != ','))
			return cli_usage("--shape %s: expected up to %d numbers from 0.01 to 1000, "
					 "with commas between",
					 request->shape, METER_MAX_STEPS);
		factors[meter->step_count++] = factor;
	} while (*end);
	request->bench.shape = factors;
	meter->step_ns = (request->step_ms ?: 1000) * US_PER_MS * NS_PER_US;
	return EXIT_DONE;
}

uint64_t default_dirs(const char *benchmark)
{
	return is_among(benchmark, MIXES) ? MANY_DIRS : 1;
}

static void fill_in_defaults(struct request *request)
{
	struct bench *bench = &request->bench;
	bool compares = !strcmp(request->name, "compare");
	bool is_open = (bench->rate || request->timed) && !compares &&
		       !strcmp(request->target, "switchfs");

	bench->path = bench->path ?: "/bench";
	if (!strcmp(request->name, "write"))
		bench->size = bench->size ?: 4 * KIB;
	bench->ops = bench->ops ?: bench->after ? 100 : 100000;
	if (!bench->dirs && !compares)
		bench->dirs = default_dirs(request->name);
	bench->depth = bench->depth ?: is_open ? SWITCHFS_MAX_IN_FLIGHT : 128;
}

static int open_target(struct request *request)
{
	struct bench *bench = &request->bench;
	struct error error;
	int status = EXIT_DONE;

	if (!strcmp(request->target, "posix"))
		bench->target = target_of_posix();
	else if (!strcmp(request->target, "cephfs"))
		status = (bench->target = target_of_cephfs(&error)) ? EXIT_DONE
								    : cli_fail("%s", error.text);
	else if (!(status = cluster_connect(&request->cluster, &bench->fs)))
		bench->target = target_of_library(bench->fs);
	return status;
}

static int print_result(const struct request *request)
{
	(request->json ? print_result_json : print_result_text)(
		request->verify ? "verify" : request->name, &request->bench);
	return request->bench.meter.errors ? EXIT_FAILED : EXIT_DONE;
}

static int run_on_target(struct request *request, struct trace *trace)
{
	struct bench *bench = &request->bench;
	static struct cost cost;
	int status = open_target(request);

	if (status)
		return status;
	bench->cost = request->cost ? &cost : NULL;
	if (trace)
		bench_replay(bench, trace);
	else if (bench->from)
		(request->verify ? bench_tree_verify : bench_tree_copy)(bench);
	else
		bench_find(request->name)(bench);
	status = print_result(request);
	bench->target->close(bench->target);
	switchfs_disconnect(bench->fs);
	return status;
}

static int run_replay(struct request *request)
{
	struct trace trace;
	struct error error;
	int status = EXIT_DONE;

	if (trace_load(&trace, request->file, request->timed, &error))
		status = cli_fail("%s", error.text);
	else if (request->dry_run)
		trace_write(&trace, stdout);
	else
		status = run_on_target(request, &trace);
	trace_free(&trace);
	return status;
}

static int run(struct request *request)
{
	struct config config;

	if (request->file)
		return run_replay(request);
	if (!strcmp(request->name, "compare"))
		return run_comparison(&request->bench, &request->compare, &request->cluster,
				      request->json);
	if (!is_among(request->name, "echo ticket"))
		return run_on_target(request, NULL);
	if (cluster_load(&request->cluster, &config))
		return EXIT_FAILED;
	(strcmp(request->name, "echo") ? bench_ticket : bench_echo)(&request->bench, &config);
	return print_result(request);
}

int cmd_bench(int argc, char **argv)
{
	struct request request = {.target = "switchfs",
				  .bench.meter.progress = isatty(STDERR_FILENO)};
	struct compare_options *compare = &request.compare;
	struct bench *bench = &request.bench;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(request.cluster),
		{"user", .text = &request.cluster.user},
		{"path", .text = &bench->path},
		{"from", .text = &bench->from},
		{"ops", .number = &bench->ops, .min = 1, .max = UINT32_MAX},
		{"dirs", .number = &bench->dirs, .min = 1, .max = UINT32_MAX},
		{"depth", .number = &bench->depth, .min = 1, .max = SWITCHFS_MAX_IN_FLIGHT},
		{"rate", .number = &bench->rate, .min = 1, .max = NS_PER_S},
		{"shape", .text = &request.shape},
		{"step", .number = &request.step_ms, .min = 1, .max = 3600000},
		{"burst", .number = &bench->burst, .min = 1, .max = UINT32_MAX},
		{"after", .number = &bench->after, .min = 1, .max = UINT32_MAX},
		{"size", .number = &bench->size, .min = 1, .max = KIB * MIB},
		{"target", .text = &request.target},
		{"json", .flag = &request.json},
		{"progress", .flag = &bench->meter.progress},
		{"verify", .flag = &request.verify},
		{"timed", .flag = &request.timed},
		{"dry-run", .flag = &request.dry_run},
		{"cost", .flag = &request.cost},
		{"workloads", .text = &compare->workloads},
		{"trackers", .text = &compare->trackers},
		{"marks", .text = &compare->marks},
		{"rounds", .number = &compare->rounds, .min = 2, .max = MAX_ROUNDS},
		{"clients", .number = &compare->clients, .min = 1, .max = MEETING_MAX_CLIENTS},
		{"rank", .number = &compare->rank, .max = MEETING_MAX_CLIENTS - 1},
		{0},
	};
	int count = cli_parse(argc, argv, options, help), status;
	bool replays = count && !strcmp(argv[0], "replay");

	if (count != 1 + replays)
		return cli_usage("bench: expected %s; see `switchfs bench --help`",
				 replays ? "one file to replay" : "one operation");
	request.name = argv[0];
	request.file = replays ? argv[1] : NULL;
	status = check_options(&request) ?: take_shape(&request);
	fill_in_defaults(&request);
	return status ?: run(&request);
}

/* `switchfs bench`: runs one benchmark and prints its result. */
#include "bench/bench.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "cli/shared/cluster.h"
#include "cli/shared/json.h"

static const char help[] =
	"Usage: switchfs bench OP [OPTION]...\n"
	"\n"
	"  echo             Empty datagrams to a bare echo loop and back: the machine's yardstick\n"
	"  create, mkdir    Add new names, and leave them there\n"
	"  delete, rmdir    Remove names that create or mkdir left; what is missing is made first\n"
	"  stat             Stat such files\n"
	"  statdir          Stat the directories\n"
	"  readdir          List the directories, which are first filled up to --ops entries\n"
	"  tree             Recreate the names below --from; with --verify, compare them\n"
	"\n"
	"  --path DIR       Where to work; it is made if need be (default: /bench)\n"
	"  --ops N          Operations (default: 100000)\n"
	"  --dirs N         Spread them over N directories below DIR (default: 1, DIR itself)\n"
	"  --depth N        Operations in flight (default: 128)\n"
	"  --from DIR       The local tree\n"
	"  --json           Print the result as JSON\n"
	"  --progress       Show progress even if standard error is not a terminal\n"
	"  --user UID:GID   Act as this user\n" CLUSTER_HELP;

static const struct benchmark {
	const char *name;
	void (*run)(struct bench *bench); /* NULL for the echo, which needs no connection */
} benchmarks[] = {
	{"echo", NULL},
	{"create", bench_create},
	{"delete", bench_delete},
	{"mkdir", bench_mkdir},
	{"rmdir", bench_rmdir},
	{"stat", bench_stat},
	{"statdir", bench_statdir},
	{"readdir", bench_readdir},
	{"tree", bench_tree_copy},
};

static void print_json(const char *name, const struct bench *bench)
{
	const struct meter *meter = &bench->meter;

	json_print(json_pack(
		"{ss sI sI sI sI sI sf sf sf sf sf}", "op", name, "ops", (json_int_t)meter->ops,
		"errors", (json_int_t)meter->errors, "lost", (json_int_t)meter->lost, "dirs",
		(json_int_t)bench->dirs, "depth", (json_int_t)bench->depth, "seconds",
		(double)meter->elapsed_ns / NS_PER_S, "ops_per_sec", meter_rate(meter), "p50_us",
		meter_percentile_us(meter, 0.5), "p99_us", meter_percentile_us(meter, 0.99),
		"max_us", meter_percentile_us(meter, 1)));
}

static void print_text(const char *name, const struct meter *meter)
{
	printf("%s: %" PRIu64
	       " in %.2f s, %.0f per second; latency p50 %.1f us, p99 %.1f us; %" PRIu64 " errors",
	       name, meter->ops, (double)meter->elapsed_ns / NS_PER_S, meter_rate(meter),
	       meter_percentile_us(meter, 0.5), meter_percentile_us(meter, 0.99), meter->errors);
	if (meter->lost)
		printf(", %" PRIu64 " lost", meter->lost);
	putchar('\n');
}

static int run(void (*benchmark)(struct bench *bench), struct bench *bench,
	       const struct cluster *cluster)
{
	struct config config;
	int status =
		benchmark ? cluster_connect(cluster, &bench->fs) : cluster_load(cluster, &config);

	if (status)
		return status;
	if (benchmark) {
		benchmark(bench);
		switchfs_disconnect(bench->fs);
	} else {
		bench_echo(bench, &config);
	}
	return EXIT_DONE;
}

int cmd_bench(int argc, char **argv)
{
	struct bench bench = {.path = "/bench",
			      .ops = 100000,
			      .dirs = 1,
			      .depth = 128,
			      .meter.progress = isatty(STDERR_FILENO)};
	bool json = false, verify = false;
	struct cluster cluster = {0};
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"user", .text = &cluster.user},
		{"path", .text = &bench.path},
		{"from", .text = &bench.from},
		{"ops", .number = &bench.ops, .min = 1, .max = UINT32_MAX},
		{"dirs", .number = &bench.dirs, .min = 1, .max = UINT32_MAX},
		{"depth", .number = &bench.depth, .min = 1, .max = SWITCHFS_MAX_IN_FLIGHT},
		{"json", .flag = &json},
		{"progress", .flag = &bench.meter.progress},
		{"verify", .flag = &verify},
		{0},
	};
	const struct benchmark *benchmark = benchmarks;
	int status;

	if (cli_parse(argc, argv, options, help) != 1)
		return cli_usage("bench: expected one operation; see `switchfs bench --help`");
	while (strcmp(benchmark->name, argv[0]) != 0)
		if (++benchmark == benchmarks + ARRAY_SIZE(benchmarks))
			return cli_usage("%s: unknown benchmark; see `switchfs bench --help`",
					 argv[0]);
	if (benchmark->run == bench_tree_copy && !bench.from)
		return cli_usage("bench tree: needs --from DIR");
	if (benchmark->run != bench_tree_copy && (bench.from || verify))
		return cli_usage("--from and --verify belong to `bench tree`");

	status = run(verify ? bench_tree_verify : benchmark->run, &bench, &cluster);
	if (status)
		return status;
	if (json)
		print_json(verify ? "verify" : benchmark->name, &bench);
	else
		print_text(verify ? "verify" : benchmark->name, &bench.meter);
	return bench.meter.errors ? EXIT_FAILED : EXIT_DONE;
}

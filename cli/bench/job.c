/* `switchfs bench job`. */
#include "bench/job.h"

#include <string.h>

#include "cli/cli.h"
#include "cli/shared/json.h"

static const char help[] =
	"Usage: switchfs bench job create|stat [--ops N] [--files N] [--json] [KEY=VALUE]...\n"
	"\n"
	"Times a job's blocking calls on the files of one directory. Each KEY is an option of\n"
	"`switchfs job run`. The time of the creates includes starting and publishing.\n"
	"\n"
	"  --ops N          Operations (default: 1000000)\n"
	"  --files N        stat: how many the input has from a run of create (default: --ops)\n"
	"  --json           Print the result as JSON\n"
	"\n"
	"Examples:\n"
	"  switchfs bench job create store=/var/tmp/store publish=files\n"
	"  switchfs bench job stat store=/var/tmp/store from=files type=2\n";

static void print(const struct job_bench *bench, bool json)
{
	double rate = (double)bench->ops * US_PER_S / (double)max_u64(bench->elapsed_us, 1);

	if (json)
		json_print(json_pack(
			"{sI si sf sI sI sI sI}", "ops", (json_int_t)bench->ops, "errors", 0,
			"ops_per_sec", rate, "elapsed_us", (json_int_t)bench->elapsed_us, "cpu_us",
			(json_int_t)bench->cpu_us, "start_us", (json_int_t)bench->start_us,
			"peak_rss_bytes", (json_int_t)bench->peak_rss_bytes));
	else
		printf("%.0f a second, with %.2f us of CPU time each; started in %.1f ms; %" PRIu64
		       " MiB at the most\n",
		       rate, (double)bench->cpu_us / (double)bench->ops,
		       (double)bench->start_us / US_PER_MS, bench->peak_rss_bytes / MIB);
}

int cmd_bench_job(int argc, char **argv)
{
	struct job_options job = {.command = "switchfs bench job"};
	struct job_bench bench = {.ops = 1000000};
	bool json = false;
	const struct cli_option options[] = {
		{"ops", .number = &bench.ops, .min = 1, .max = UINT32_MAX},
		{"files", .number = &bench.files, .min = 1, .max = UINT32_MAX},
		{"json", .flag = &json},
		{0},
	};
	int count = cli_parse(argc, argv, options, help), result = 0;
	struct error error;

	bench.creates = count && !strcmp(argv[0], "create");
	if (!count || (!bench.creates && strcmp(argv[0], "stat")))
		return cli_usage(
			"bench job: expected create or stat; see `switchfs bench job --help`");
	bench.files = bench.files ?: bench.ops;
	for (int i = 1; i < count && !result; i++)
		result = job_options_assign(&job, argv[i], &error);
	if (result || job_options_complete(&job, &error))
		return cli_usage("%s", error.text);
	if (bench_job(&bench, &job, &error))
		return cli_fail("%s", error.text);
	print(&bench, json);
	return EXIT_DONE;
}

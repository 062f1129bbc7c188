/* The results of benchmarks and comparisons, as text and as JSON. */
#include <inttypes.h>
#include <string.h>

#include "cli/bench/bench.h"
#include "cli/shared/json.h"
#include "client/control.h"
#include "common/base/log.h"
#include "common/config/trackers.h"

#define KEPT_UP_SHARE 0.9

#define METRIC_ROW(name, heading, more_is_better) {#name, heading, more_is_better},
static const struct {
	const char *name, *heading;
	bool more_is_better;
} metrics[] = {METRICS(METRIC_ROW)};

static double per_op(const struct bench *bench, uint64_t amount)
{
	return (double)amount / (double)max_u64(bench->meter.ops, 1);
}

static json_t *json_of_cost(const struct bench *bench)
{
	struct node_cost total = cost_total(bench->cost);
	json_t *servers = json_array();

	for (int host = 0; host < MAX_HOSTS; host++) {
		const struct node_cost *cost = &bench->cost->hosts[host];

		if (control_config(bench->fs)->hosts[host].present)
			json_array_append_new(servers,
					      json_pack("{so sI sI sI}", "name",
							json_sprintf("mds%d", host), "requests",
							(json_int_t)cost->requests, "datagrams",
							(json_int_t)cost->datagrams, "cpu_us",
							(json_int_t)cost->cpu_us));
	}
	return json_pack("{sf sf so}", "packets_per_op", per_op(bench, total.datagrams),
			 "cpu_us_per_op", per_op(bench, total.cpu_us), "servers", servers);
}

void print_result_json(const char *name, const struct bench *bench)
{
	const struct meter *meter = &bench->meter;
	json_t *result = json_pack(
		"{ss sI sI sI sI sI sI sf sf sf sf sf sf sf sf sf}", "op", name, "ops",
		(json_int_t)meter->ops, "errors", (json_int_t)meter->errors, "lost",
		(json_int_t)meter->lost, "dirs", (json_int_t)bench->dirs, "depth",
		(json_int_t)bench->depth, "rate", (json_int_t)bench->rate, "seconds",
		(double)meter->elapsed_ns / NS_PER_S, "ops_per_sec", meter_rate(meter), "mean_us",
		meter_mean_us(meter), "p50_us", meter_percentile_us(meter, 0.5), "p90_us",
		meter_percentile_us(meter, 0.9), "p99_us", meter_percentile_us(meter, 0.99),
		"p999_us", meter_percentile_us(meter, 0.999), "max_us",
		meter_percentile_us(meter, 1), "client_cpu_us_per_op",
		per_op(bench, bench->cpu_us));

	if (meter->step_count) {
		json_t *steps = json_array();

		for (size_t i = 0; i < meter->step_count; i++)
			json_array_append_new(steps, json_integer((json_int_t)meter->steps[i]));
		json_object_set_new(result, "steps", steps);
		json_set_number(result, "began_ns", meter->began_real_ns);
	}
	if (bench->cost && !meter->errors)
		json_object_update_new(result, json_of_cost(bench));
	json_print(result);
}

void print_result_text(const char *name, const struct bench *bench)
{
	const struct meter *meter = &bench->meter;

	printf("%s: %" PRIu64
	       " in %.2f s, %.0f per second; latency p50 %.1f us, p99 %.1f us; %" PRIu64 " errors",
	       name, meter->ops, (double)meter->elapsed_ns / NS_PER_S, meter_rate(meter),
	       meter_percentile_us(meter, 0.5), meter_percentile_us(meter, 0.99), meter->errors);
	if (meter->lost)
		printf(", %" PRIu64 " lost", meter->lost);
	putchar('\n');
	if (bench->cost && !meter->errors)
		printf("per operation: %.2f packets, %.2f us of the servers' CPU, %.2f us of the "
		       "client's\n",
		       per_op(bench, cost_total(bench->cost).datagrams),
		       per_op(bench, cost_total(bench->cost).cpu_us), per_op(bench, bench->cpu_us));
}

/* One metric of one variant. */
struct finding {
	const double *samples;
	struct spread spread;
	struct ratio ratio;
	const char *verdict;
	char name[24], base[24];
};

static void name_variant(char name[24], struct variant variant)
{
	bool marks = variant.tracker != TRACKER_NONE;

	snprintf(name, 24, "%s%s%s", tracker_names[variant.tracker], marks ? "/" : "",
		 marks ? mark_names[variant.mark] : "");
}

static struct finding find(const struct comparison *comparison, const struct compared *workload,
			   size_t variant, int metric)
{
	size_t base = compare_base(comparison, variant);
	struct finding finding = {.samples = workload->samples[variant][metric]};

	finding.spread = spread_of(finding.samples, comparison->rounds);
	name_variant(finding.name, comparison->variants[variant]);
	name_variant(finding.base, comparison->variants[base]);
	if (variant)
		finding.ratio = ratio_of(finding.samples, workload->samples[base][metric],
					 comparison->rounds, comparison->variant_count - 1);
	finding.verdict =
		(finding.ratio.mean > 1) == metrics[metric].more_is_better ? "better" : "worse";
	if (ratio_is_noise(finding.ratio))
		finding.verdict = "within the noise";
	return finding;
}

static bool kept_up(const struct comparison *comparison, const struct compared *workload,
		    size_t variant)
{
	return find(comparison, workload, variant, METRIC_offered_ops_per_sec).spread.median >=
	       KEPT_UP_SHARE * (double)workload->rate;
}

static void print_finding(struct finding finding)
{
	int digits = finding.spread.median >= 100 ? 0 : 2;
	char range[64];

	snprintf(range, sizeof(range), "(%.*f to %.*f)", digits, finding.spread.min, digits,
		 finding.spread.max);
	printf("  %-14s %9.*f %-*s", finding.name, digits, finding.spread.median,
	       finding.ratio.is_known ? 22 : 0, range);
	if (finding.ratio.is_known)
		printf(" %5.2f of %-14s [%.2f, %.2f] %s", finding.ratio.mean, finding.base,
		       finding.ratio.low, finding.ratio.high, finding.verdict);
	putchar('\n');
}

void print_comparison_text(const struct comparison *comparison)
{
	char escaped[4 * PATH_MAX];

	for (size_t i = 0; i < comparison->workload_count; i++) {
		const struct compared *workload = &comparison->workloads[i];

		printf("== %s, --dirs %" PRIu64 "; the offered load is %" PRIu64 " a second\n",
		       workload->name, workload->dirs, workload->rate);
		for (int metric = 0; metric < METRIC_COUNT; metric++) {
			printf("%s\n", metrics[metric].heading);
			for (size_t variant = 0; variant < comparison->variant_count; variant++)
				print_finding(find(comparison, workload, variant, metric));
		}
		for (size_t variant = 0; variant < comparison->variant_count; variant++)
			if (!kept_up(comparison, workload, variant))
				printf("%s fell behind the offered load: lower --rate, or raise "
				       "--ops.\n",
				       find(comparison, workload, variant, 0).name);
		putchar('\n');
	}
	printf("Medians of %" PRIu64
	       " rounds, with their range. Ratios pair the runs of a round, and a\n"
	       "table's intervals hold together with %.0f%% confidence. One that includes 1 is "
	       "within the\n"
	       "noise, which is no proof of equality; more --rounds narrow it. The files are in "
	       "%s.\n",
	       comparison->rounds, 100 * CONFIDENCE,
	       text_escape(escaped, sizeof(escaped), comparison->meeting.directory));
}

static json_t *json_of_finding(struct finding finding, size_t rounds)
{
	json_t *samples = json_array();
	json_t *object =
		json_pack("{sf sf sf so}", "median", finding.spread.median, "min",
			  finding.spread.min, "max", finding.spread.max, "samples", samples);

	for (size_t round = 0; round < rounds; round++)
		json_array_append_new(samples, json_real(finding.samples[round]));
	if (finding.ratio.is_known)
		json_object_update_new(object,
				       json_pack("{ss sf sf sf ss}", "base", finding.base, "ratio",
						 finding.ratio.mean, "ratio_low", finding.ratio.low,
						 "ratio_high", finding.ratio.high, "verdict",
						 finding.verdict));
	return object;
}

static json_t *json_of_workload(const struct comparison *comparison,
				const struct compared *workload)
{
	json_t *variants = json_array();

	for (size_t i = 0; i < comparison->variant_count; i++) {
		json_t *found = json_object();

		for (int metric = 0; metric < METRIC_COUNT; metric++)
			json_object_set_new(found, metrics[metric].name,
					    json_of_finding(find(comparison, workload, i, metric),
							    comparison->rounds));
		json_array_append_new(
			variants,
			json_pack("{ss ss ss sb so}", "name", find(comparison, workload, i, 0).name,
				  "tracker", tracker_names[comparison->variants[i].tracker], "mark",
				  mark_names[comparison->variants[i].mark], "kept_up",
				  kept_up(comparison, workload, i), "metrics", found));
	}
	return json_pack("{ss sI sI so}", "op", workload->name, "dirs", (json_int_t)workload->dirs,
			 "rate", (json_int_t)workload->rate, "variants", variants);
}

void print_comparison_json(const struct comparison *comparison)
{
	const struct bench *bench = &comparison->bench;
	json_t *workloads = json_array();
	json_t *object = json_pack("{sI sI sI sI sf so}", "rounds", (json_int_t)comparison->rounds,
				   "clients", (json_int_t)comparison->meeting.clients, "ops",
				   (json_int_t)bench->ops, "depth", (json_int_t)bench->depth,
				   "confidence", CONFIDENCE, "workloads", workloads);

	for (size_t i = 0; i < comparison->workload_count; i++)
		json_array_append_new(workloads,
				      json_of_workload(comparison, &comparison->workloads[i]));
	json_set_text(object, "path", comparison->meeting.directory);
	json_print(object);
}

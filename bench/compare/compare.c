/* The rounds of a comparison. Every client takes the same steps, and rank 0 changes the tracker. */
#include "bench/compare/compare.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bench/random.h"
#include "client/control.h"
#include "common/config/placement.h"
#include "common/config/trackers.h"

#define ANSWER_TIMEOUT_US (10 * US_PER_S)
#define OFFERED_SHARE 0.25 /* of the slowest variant's throughput, which batching flatters */
#define OFFERED_DIVISOR 5  /* of --ops, for the open loop */
#define ALONE_DIVISOR 100  /* and for the single operations */
#define LEAST_OPS 100

/* One run, summed over all clients. */
struct total {
	struct meter meter;
	uint64_t cpu_us;
	struct cost cost;
};

static bool meet(struct bench *bench)
{
	return meeting_exchange(&container_of(bench, struct comparison, bench)->meeting, "", NULL,
				NULL);
}

/* "ELAPSED CPU", and then "BUCKET COUNT" for each that is not empty. */
static char *describe_run(const struct bench *bench)
{
	const struct meter *meter = &bench->meter;
	char *text = must_alloc(MEETING_MESSAGE_BYTES), *end = text;

	end += sprintf(end, "%" PRIu64 " %" PRIu64, meter->elapsed_ns, bench->cpu_us);
	for (size_t i = 0; i < ARRAY_SIZE(meter->buckets); i++)
		if (meter->buckets[i])
			end += sprintf(end, " %zu %" PRIu64, i, meter->buckets[i]);
	return text;
}

static bool add_run(void *context, const char *message)
{
	struct total *total = context;
	char *rest;

	total->meter.elapsed_ns = max_u64(total->meter.elapsed_ns, strtoull(message, &rest, 10));
	total->cpu_us += strtoull(rest, &rest, 10);
	while (*rest == ' ') {
		uint64_t bucket = strtoull(rest, &rest, 10), count = strtoull(rest, &rest, 10);

		if (!count || bucket >= ARRAY_SIZE(total->meter.buckets))
			return false;
		total->meter.buckets[bucket] += count;
		total->meter.ops += count;
	}
	return !*rest;
}

struct load {
	uint64_t ops, depth, rate;
	bool leader_alone;
};

/* In a new directory, so that no variant inherits a larger one. */
static bool run_once(struct comparison *comparison, const char *workload, struct load load,
		     struct total *total)
{
	struct meeting *meeting = &comparison->meeting;
	struct bench *bench = &comparison->bench, settings = *bench;
	char path[PATH_MAX + 32], *message;
	bool went_well;

	snprintf(path, sizeof(path), "%s/run-%" PRIu64, meeting->directory, bench->seed);
	*total = (struct total){0};
	bench->path = path;
	bench->ops = load.ops;
	bench->depth = load.depth;
	bench->rate = load.rate;
	bench->seed = bench->seed * MEETING_MAX_CLIENTS + meeting->rank;
	bench->cost = meeting->rank ? NULL : &total->cost;
	bench->meet = load.leader_alone || meeting->clients == 1 ? NULL : meet;
	if (!load.leader_alone || !meeting->rank)
		bench_find(workload)(bench);
	message = describe_run(bench);
	settings.meter.errors = bench->meter.errors;
	settings.seed++;
	*bench = settings;
	went_well = !bench->meter.errors && meeting_exchange(meeting, message, add_run, total);
	free(message);
	return went_well;
}

static double per_op(const struct total *total, uint64_t amount)
{
	return (double)amount / (double)max_u64(total->meter.ops, 1);
}

static bool use(struct comparison *comparison, struct variant variant)
{
	struct bench *bench = &comparison->bench;

	return (comparison->meeting.rank ||
		bench_check(bench, tracker_names[variant.tracker],
			    control_use_tracker(bench->fs, variant.tracker, variant.mark))) &&
	       meet(bench);
}

static bool measure(struct comparison *comparison, struct compared *workload, size_t variant,
		    size_t round)
{
	double(*samples)[MAX_ROUNDS] = workload->samples[variant];
	uint64_t ops = comparison->bench.ops, clients = comparison->meeting.clients;
	struct load alone = {max_u64(ops / ALONE_DIVISOR, LEAST_OPS), 1, 0, true};
	struct load full = {ops, comparison->bench.depth, 0, false};
	struct load offered = {max_u64(ops / OFFERED_DIVISOR, LEAST_OPS), SWITCHFS_MAX_IN_FLIGHT,
			       max_u64(workload->rate / clients, 1), false};
	struct total total;

	/* First, since a median ignores the few operations that the change of tracker slows. */
	if (!use(comparison, comparison->variants[variant]) ||
	    !run_once(comparison, workload->name, alone, &total))
		return false;
	samples[METRIC_alone_us][round] = meter_percentile_us(&total.meter, 0.5);
	if (workload->rate && !run_once(comparison, workload->name, offered, &total))
		return false;
	samples[METRIC_offered_ops_per_sec][round] = meter_rate(&total.meter);
	samples[METRIC_p50_us][round] = meter_percentile_us(&total.meter, 0.5);
	samples[METRIC_p90_us][round] = meter_percentile_us(&total.meter, 0.9);
	samples[METRIC_p99_us][round] = meter_percentile_us(&total.meter, 0.99);
	samples[METRIC_offered_packets_per_op][round] =
		per_op(&total, cost_total(&total.cost).datagrams);
	samples[METRIC_offered_cpu_us_per_op][round] =
		per_op(&total, cost_total(&total.cost).cpu_us);
	if (!run_once(comparison, workload->name, full, &total))
		return false;
	samples[METRIC_ops_per_sec][round] = meter_rate(&total.meter);
	samples[METRIC_packets_per_op][round] = per_op(&total, cost_total(&total.cost).datagrams);
	samples[METRIC_cpu_us_per_op][round] = per_op(&total, cost_total(&total.cost).cpu_us);
	samples[METRIC_client_cpu_us_per_op][round] = per_op(&total, total.cpu_us);
	return true;
}

/* All clients draw the same order. */
static bool run_round(struct comparison *comparison, struct compared *workload, size_t round)
{
	uint64_t random = comparison->bench.seed * 0x9e3779b97f4a7c15ULL;
	size_t order[MAX_VARIANTS] = {0};

	for (size_t i = 0; i < comparison->variant_count; i++) {
		size_t other = random_below(&random, i + 1);

		order[i] = order[other];
		order[other] = i;
	}
	for (size_t i = 0; i < comparison->variant_count; i++)
		if (!measure(comparison, workload, order[i], round))
			return false;
	return true;
}

/* The first round warms up and finds a load that all can bear; its figures are overwritten. */
static bool run_workload(struct comparison *comparison, struct compared *workload)
{
	double slowest = INFINITY;

	comparison->bench.dirs = workload->dirs;
	if (!run_round(comparison, workload, 0))
		return false;
	for (size_t i = 0; i < comparison->variant_count; i++)
		slowest = fmin(slowest, workload->samples[i][METRIC_ops_per_sec][0]);
	if (!workload->rate)
		workload->rate = (uint64_t)ceil(slowest * OFFERED_SHARE);
	for (size_t round = 0; round < comparison->rounds; round++) {
		if (comparison->progress)
			fprintf(stderr, "%s: round %zu of %" PRIu64 "\n", workload->name, round + 1,
				comparison->rounds);
		if (!run_round(comparison, workload, round))
			return false;
	}
	return true;
}

static void write_terms(const struct comparison *comparison, char *terms)
{
	const struct bench *bench = &comparison->bench;

	terms += sprintf(terms, "%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64,
			 comparison->meeting.clients, comparison->rounds, bench->ops, bench->depth);
	for (size_t i = 0; i < comparison->variant_count; i++)
		terms += sprintf(terms, " %d/%d", comparison->variants[i].tracker,
				 comparison->variants[i].mark);
	for (size_t i = 0; i < comparison->workload_count; i++)
		terms += sprintf(terms, " %s/%" PRIu64 "/%" PRIu64, comparison->workloads[i].name,
				 comparison->workloads[i].dirs, comparison->workloads[i].rate);
}

static bool find_variant(struct bench *bench, struct variant *found)
{
	struct status status = {0};
	uint16_t worker = 0;

	while (!worker_exists(control_config(bench->fs), worker))
		worker++;
	if (!bench_check(bench, "status",
			 control_status(bench->fs, worker, ANSWER_TIMEOUT_US, &status)))
		return false;
	*found = (struct variant){status_value(&status, "tracker"), status_value(&status, "mark")};
	return bench_check(bench, "status",
			   found->tracker < TRACKER_KINDS && found->mark <= MARK_ALWAYS ? 0
											: -EPROTO);
}

void compare_run(struct comparison *comparison)
{
	struct bench *bench = &comparison->bench;
	struct variant found;
	char terms[1024];

	write_terms(comparison, terms);
	comparison->meeting.bench = bench;
	if (!find_variant(bench, &found))
		return;

	bool has_met = meeting_open(&comparison->meeting, terms), went_well = has_met;

	for (size_t i = 0; i < comparison->workload_count && went_well; i++)
		went_well = run_workload(comparison, &comparison->workloads[i]);
	if (!went_well)
		meeting_abort(&comparison->meeting);
	if (has_met && !comparison->meeting.rank) {
		snprintf(terms, sizeof(terms), "restoring `switchfs tracker use %s --mark %s`",
			 tracker_names[found.tracker], mark_names[found.mark]);
		bench_check(bench, terms,
			    control_use_tracker(bench->fs, found.tracker, found.mark));
	}
}

size_t compare_base(const struct comparison *comparison, size_t variant)
{
	const struct variant *all = comparison->variants;

	for (size_t i = 0; i < variant && all[variant].tracker != TRACKER_NONE; i++)
		if (all[i].tracker == all[0].tracker && all[i].mark == all[variant].mark)
			return i;
	return 0;
}

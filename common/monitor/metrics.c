/* Writes counters and histograms by Prometheus's conventions. */
#include "common/monitor/metrics.h"

#include <inttypes.h>

static size_t length_without(const char *name, const char *suffix)
{
	size_t size = strlen(name), cut = strlen(suffix);

	return size > cut && !strcmp(name + size - cut, suffix) ? size - cut : size;
}

static void write_counter(FILE *file, const char *role, const char *node,
			  const struct counter *counter)
{
	size_t size = strlen(counter->name), without_us = length_without(counter->name, "_us");
	size_t stem = min_u64(without_us, length_without(counter->name, "_s"));
	char name[64];

	snprintf(name, sizeof(name), "switchfs_%s_%.*s%s%s", role, (int)stem, counter->name,
		 stem < size ? "_seconds" : "", counter->only_grows ? "_total" : "");
	fprintf(file, "# HELP %s %s.\n# TYPE %s %s\n%s{node=\"%s\"} ", name, counter->help, name,
		counter->only_grows ? "counter" : "gauge", name, node);
	if (without_us < size)
		fprintf(file, "%.6f\n", (double)counter->value / US_PER_S);
	else
		fprintf(file, "%" PRIu64 "\n", counter->value);
}

static void write_histogram(FILE *file, const char *name, const char *labels,
			    const struct latencies *latencies)
{
	uint64_t count = 0;

	for (int i = 0; i < LATENCY_BUCKETS - 1; i++) {
		count += latencies->counts[i];
		fprintf(file, "%s_bucket{%s,le=\"%.7g\"} %" PRIu64 "\n", name, labels,
			(double)(LATENCY_FIRST_US << i) / US_PER_S, count);
	}
	count += latencies->counts[LATENCY_BUCKETS - 1];
	fprintf(file, "%s_bucket{%s,le=\"+Inf\"} %" PRIu64 "\n", name, labels, count);
	fprintf(file, "%s_sum{%s} %.6f\n", name, labels, (double)latencies->sum_us / US_PER_S);
	fprintf(file, "%s_count{%s} %" PRIu64 "\n", name, labels, count);
}

void metrics_write(FILE *file, const char *role, const char *node, const struct status *status)
{
	char name[64], labels[64];

	for (int i = 0; i < status->count; i++)
		write_counter(file, role, node, &status->counters[i]);
	if (!status->has_latencies)
		return;

	snprintf(name, sizeof(name), "switchfs_%s_request_duration_seconds", role);
	fprintf(file, "# HELP %s Time from taking a request to its reply.\n# TYPE %s histogram\n",
		name, name);
	for (int kind = 0; kind < LATENCY_KINDS; kind++) {
		snprintf(labels, sizeof(labels), "node=\"%s\",kind=\"%s\"", node,
			 latency_names[kind]);
		write_histogram(file, name, labels, &status->latencies[kind]);
	}
}

const char *health_trouble(const struct status *status)
{
	static const struct {
		const char *gauge, *trouble;
	} must_not_be_zero[] = {
		{"ready", "not ready: it has yet to meet a server, or is ending"},
		{"available_bytes", "the disk is full"},
		{"ports_up", "no port is up"},
	};

	for (size_t i = 0; i < ARRAY_SIZE(must_not_be_zero); i++) {
		const struct counter *gauge = status_find(status, must_not_be_zero[i].gauge);

		if (gauge && !gauge->value)
			return must_not_be_zero[i].trouble;
	}
	return NULL;
}

/* Runs the same workloads under each tracker and mark mode, in shuffled rounds on one cluster. */
#pragma once

#include "bench/compare/meeting.h"
#include "bench/compare/statistics.h"

#define MAX_VARIANTS (2 * TRACKER_KINDS)
#define MAX_WORKLOADS 8

/* The JSON name, the heading, and whether more is better. */
#define METRICS(X)                                                                                 \
	X(ops_per_sec, "Throughput, operations a second", true)                                    \
	X(packets_per_op, "Packets per operation, at full load", false)                            \
	X(cpu_us_per_op, "Servers' and tracker's CPU per operation, at full load, us", false)      \
	X(client_cpu_us_per_op, "Clients' CPU per operation, at full load, us", false)             \
	X(alone_us, "Median latency with one operation in flight, us", false)                      \
	X(offered_ops_per_sec, "Operations a second that were served at the offered load", true)   \
	X(p50_us, "Latency at the offered load, p50, us", false)                                   \
	X(p90_us, "Latency at the offered load, p90, us", false)                                   \
	X(p99_us, "Latency at the offered load, p99, us", false)                                   \
	X(offered_packets_per_op, "Packets per operation, at the offered load", false)             \
	X(offered_cpu_us_per_op, "Servers' and tracker's CPU per operation, at that load, us",     \
	  false)

#define METRIC_CONSTANT(name, heading, more_is_better) METRIC_##name,
enum {
	METRICS(METRIC_CONSTANT) METRIC_COUNT
};

struct variant {
	enum tracker_kind tracker;
	enum mark_mode mark;
};

struct compared {
	const char *name; /* for bench_find() */
	uint64_t dirs;
	uint64_t rate; /* offered by all clients together; 0 until it is chosen */
	double samples[MAX_VARIANTS][METRIC_COUNT][MAX_ROUNDS];
};

struct comparison {
	struct bench bench;
	struct meeting meeting;
	uint64_t rounds;
	bool progress;
	struct variant variants[MAX_VARIANTS];
	size_t variant_count;
	struct compared workloads[MAX_WORKLOADS];
	size_t workload_count;
};

/* Puts back the tracker, also after an error or an interrupt. Only rank 0 learns the costs. */
void compare_run(struct comparison *comparison);

/* The variant that another is held against; for the very first, itself. */
size_t compare_base(const struct comparison *comparison, size_t variant);

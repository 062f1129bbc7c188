/* Counts and times a benchmark's operations in bounded memory, and shows its progress. */
#pragma once

#include "common/base/util.h"

/* Each power of two has 2^6 buckets, so a percentile is off by less than 1%. */
#define METER_PRECISION_BITS 6
#define METER_MAX_STEPS 256
#define METER_SHOWN_ERRORS 10

struct meter {
	uint64_t ops; /* that succeeded */
	uint64_t errors;
	uint64_t lost; /* echoes that had to be sent again */
	uint64_t began_ns;
	uint64_t elapsed_ns;
	uint64_t latency_sum_ns;
	uint64_t buckets[64 << METER_PRECISION_BITS];

	/* With a number of steps, it also counts what ends in each. */
	size_t step_count;
	uint64_t step_ns, steps[METER_MAX_STEPS];
	int64_t began_real_ns;

	bool progress;
	const char *label;
	uint64_t total; /* 0 if it is not known */
	uint64_t draw_at_ns;
	bool drawn;
};

uint64_t meter_now_ns(void);

/* Starts the clock and a new count of operations. Errors carry over. */
void meter_start(struct meter *meter, const char *label, uint64_t total);
void meter_stop(struct meter *meter);

void meter_record(struct meter *meter, uint64_t began_ns, uint64_t now_ns);

/* Counts an error, and prints the first few as "OBJECT: CAUSE". */
void meter_fail(struct meter *meter, const char *object, const char *cause);

double meter_rate(const struct meter *meter);
double meter_mean_us(const struct meter *meter);

/* The latency that this share (0 to 1) of the operations did not exceed. */
double meter_percentile_us(const struct meter *meter, double share);

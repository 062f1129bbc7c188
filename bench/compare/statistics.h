/* Sums up repeated measurements, and says whether two series differ by more than their noise. */
#pragma once

#include "common/base/util.h"

#define MAX_ROUNDS 100
#define CONFIDENCE 0.95

struct spread {
	double median, min, max;
};

struct spread spread_of(const double *samples, size_t count);

/* The t that |T| stays below with this probability, in Student's distribution. */
double student_bound(double probability, unsigned int freedom);

struct ratio {
	bool is_known; /* false if a sample is not positive, or there is only one */
	double mean, low, high;
};

/*
 * The geometric mean of samples[i] / base[i], where a pair comes from one round, so that drift
 * cancels. The intervals of `family` such ratios all hold together with CONFIDENCE (Bonferroni).
 */
struct ratio ratio_of(const double *samples, const double *base, size_t count, size_t family);

static inline bool ratio_is_noise(struct ratio ratio)
{
	return ratio.low <= 1 && ratio.high >= 1;
}

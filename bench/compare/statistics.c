/* Medians, and a paired t interval on logarithms. */
#include "bench/compare/statistics.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static int compare_numbers(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return (left > right) - (left < right);
}

struct spread spread_of(const double *samples, size_t count)
{
	double sorted[MAX_ROUNDS];

	assert(count > 0 && count <= MAX_ROUNDS);
	memcpy(sorted, samples, count * sizeof(*samples));
	qsort(sorted, count, sizeof(*sorted), compare_numbers);
	return (struct spread){(sorted[(count - 1) / 2] + sorted[count / 2]) / 2, sorted[0],
			       sorted[count - 1]};
}

/* With t = sqrt(freedom) tan(angle), the density is a power of the cosine, integrated by parts. */
static double integral_of_cosine_power(double angle, unsigned int power)
{
	double integral = power % 2 ? sin(angle) : angle;

	for (unsigned int n = 2 + power % 2; n <= power; n += 2)
		integral = (pow(cos(angle), n - 1) * sin(angle) + (n - 1) * integral) / n;
	return integral;
}

double student_bound(double probability, unsigned int freedom)
{
	double wanted = probability * integral_of_cosine_power(M_PI_2, freedom - 1);
	double low = 0, high = M_PI_2;

	for (int step = 0; step < 50; step++) {
		double middle = (low + high) / 2;

		*(integral_of_cosine_power(middle, freedom - 1) < wanted ? &low : &high) = middle;
	}
	return sqrt(freedom) * tan(low);
}

struct ratio ratio_of(const double *samples, const double *base, size_t count, size_t family)
{
	double mean = 0, squares = 0, n = (double)count;

	for (size_t i = 0; i < count; i++) {
		if (count < 2 || samples[i] <= 0 || base[i] <= 0)
			return (struct ratio){0};
		mean += log(samples[i] / base[i]) / n;
	}
	for (size_t i = 0; i < count; i++)
		squares += pow(log(samples[i] / base[i]) - mean, 2);

	double margin = student_bound(1 - (1 - CONFIDENCE) / (double)family, count - 1) *
			sqrt(squares / (n - 1) / n);

	return (struct ratio){true, exp(mean), exp(mean - margin), exp(mean + margin)};
}

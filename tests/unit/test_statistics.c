/* The statistics of `bench compare`, against printed tables and sums done by hand. */
#include <setjmp.h>
#include <stdarg.h>

#include "bench/compare/compare.h"
#include "bench/random.h"

#include <cmocka.h>

static void spread_has_median_and_range(void **state)
{
	struct spread odd = spread_of((double[]){9, 1, 4}, 3);

	(void)state;
	assert_true(odd.median == 4 && odd.min == 1 && odd.max == 9);
	assert_true(spread_of((double[]){9, 1, 4, 2}, 4).median == 3);
	assert_true(spread_of((double[]){7}, 1).median == 7);
}

static void bounds_are_those_of_the_t_table(void **state)
{
	(void)state;
	assert_float_equal(student_bound(0.95, 1), 12.706, 0.001);
	assert_float_equal(student_bound(0.95, 2), 4.303, 0.001);
	assert_float_equal(student_bound(0.95, 3), 3.182, 0.001);
	assert_float_equal(student_bound(0.95, 6), 2.447, 0.001);
	assert_float_equal(student_bound(0.99, 10), 3.169, 0.001);
	assert_float_equal(student_bound(0.95, 99), 1.984, 0.001);
}

/* The ratios are 1, 2 and 4, so their logarithms have both mean and deviation ln 2. */
static void interval_is_that_of_the_logarithms(void **state)
{
	const double base[] = {10, 30, 5}, samples[] = {10, 60, 20};
	struct ratio ratio = ratio_of(samples, base, 3, 1);

	(void)state;
	assert_float_equal(ratio.mean, 2, 1e-6);
	assert_float_equal(ratio.low, 0.3575, 0.001);
	assert_float_equal(ratio.high, 11.190, 0.01);
	assert_true(ratio_is_noise(ratio));
	assert_float_equal(ratio_of(samples, base, 3, 5).high, 106.2, 0.1);
}

static void drift_between_rounds_hides_no_difference(void **state)
{
	const double base[] = {100, 300, 50, 200}, samples[] = {110, 333, 54.5, 220};

	(void)state;
	assert_false(ratio_is_noise(ratio_of(samples, base, 4, 6)));
	assert_false(ratio_is_noise(ratio_of(base, samples, 4, 6)));
	assert_true(ratio_is_noise(ratio_of(base, base, 4, 6)));
	assert_false(ratio_of(samples, base, 1, 1).is_known);
	assert_false(ratio_of((double[]){1, 0}, base, 2, 1).is_known);
}

static void equal_series_seldom_differ(void **state)
{
	uint64_t random = 1;
	int alarms = 0;

	(void)state;
	for (int trial = 0; trial < 2000; trial++) {
		double series[2][7];

		for (int i = 0; i < 14; i++)
			series[i / 7][i % 7] = 5 + random_gap(&random);
		alarms += !ratio_is_noise(ratio_of(series[0], series[1], 7, 1));
	}
	assert_in_range(alarms, 50, 130);
}

static void variants_are_held_against_the_first_tracker_under_their_mark(void **state)
{
	static const struct comparison comparison = {.variants = {{TRACKER_SWITCH, MARK_ONCE},
								  {TRACKER_SWITCH, MARK_ALWAYS},
								  {TRACKER_OWNER, MARK_ONCE},
								  {TRACKER_OWNER, MARK_ALWAYS},
								  {TRACKER_NONE, MARK_ONCE}}};
	const size_t bases[] = {0, 0, 0, 1, 0};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(bases); i++)
		assert_int_equal(compare_base(&comparison, i), bases[i]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(spread_has_median_and_range),
		cmocka_unit_test(bounds_are_those_of_the_t_table),
		cmocka_unit_test(interval_is_that_of_the_logarithms),
		cmocka_unit_test(drift_between_rounds_hides_no_difference),
		cmocka_unit_test(equal_series_seldom_differ),
		cmocka_unit_test(variants_are_held_against_the_first_tracker_under_their_mark),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The latency histogram, on made-up times. */
#include <setjmp.h>
#include <stdarg.h>

#include "bench/meter.h"

#include <cmocka.h>

static void percentiles_are_within_one_percent(void **state)
{
	static struct meter meter;

	(void)state;
	for (uint64_t unit_ns = 1; unit_ns < 100000000000; unit_ns *= 7) {
		double unit_us = (double)unit_ns / NS_PER_US;

		meter_start(&meter, "test", 0);
		for (uint64_t i = 1; i <= 1000; i++)
			meter_record(&meter, 5, 5 + i * unit_ns);
		assert_float_equal(meter_percentile_us(&meter, 0.5) / unit_us, 500, 5);
		assert_float_equal(meter_percentile_us(&meter, 0.99) / unit_us, 990, 9.9);
		assert_float_equal(meter_percentile_us(&meter, 1) / unit_us, 1000, 10);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {cmocka_unit_test(percentiles_are_within_one_percent)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

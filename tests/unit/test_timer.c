/* The timer heap against a plain array. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "common/base/timer.h"

#define COUNT 64

static void note_firing(void *context, struct timer *timer)
{
	*(struct timer **)context = timer;
}

static void the_earliest_running_timer_fires_first(void **state)
{
	struct timer timers[COUNT] = {0}, *fired;
	struct timers heap = {0};
	uint64_t due_us[COUNT];
	unsigned seed = 1;

	(void)state;
	for (int i = 0; i < COUNT; i++)
		due_us[i] = NEVER;

	for (int step = 0; step < 100000; step++) {
		int i = rand_r(&seed) % COUNT, action = rand_r(&seed) % 4;
		uint64_t earliest_us = NEVER;

		if (action < 2) {
			due_us[i] = 1 + rand_r(&seed) % 200;
			timer_start(&heap, &timers[i], due_us[i], note_firing);
		} else if (action == 2) {
			due_us[i] = NEVER;
			timer_stop(&heap, &timers[i]);
		}

		for (int k = 0; k < COUNT; k++)
			earliest_us = min_u64(earliest_us, due_us[k]);
		assert_int_equal(timers_deadline_us(&heap), earliest_us);
		assert_false(timers_fire_next(&heap, earliest_us - 1, &fired));
		if (action == 3 && earliest_us != NEVER) {
			assert_true(timers_fire_next(&heap, earliest_us, &fired));
			assert_int_equal(due_us[fired - timers], earliest_us);
			assert_false(timer_is_running(fired));
			due_us[fired - timers] = NEVER;
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_earliest_running_timer_fires_first)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

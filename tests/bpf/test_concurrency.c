/* The dirty set while two CPUs run the program. */
#include <arpa/inet.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "tests/bpf/harness.h"

#define EXIT_SKIPPED 77
#define STEPS 100000
#define SPINS 2000

struct race {
	struct datapath *datapath;
	void (*step)(struct race *race, unsigned int thread, uint32_t step);
	atomic_uint arrivals;
	atomic_uint threads;
	atomic_uint faults;
	atomic_uchar done[STEPS + 1];
};

static cpu_set_t allowed;

static void move_to_cpu(unsigned int index)
{
	cpu_set_t one;

	CPU_ZERO(&one);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &allowed) && index-- == 0)
			CPU_SET(cpu, &one);
	pthread_setaffinity_np(pthread_self(), sizeof(one), &one);
}

/* Each step is taken twice. The first to take it waits a moment for the second, to meet it. */
static void *run_steps(void *context)
{
	struct race *race = context;
	unsigned int thread = race->threads++, arrival;

	move_to_cpu(thread);
	while ((arrival = race->arrivals++) < 2 * STEPS) {
		for (int spin = 0; spin < SPINS && race->arrivals % 2; spin++)
			;
		race->step(race, thread, arrival / 2 + 1);
	}
	return NULL;
}

static struct switch_counters run_race(uint32_t sets, uint32_t ways,
				       void (*step)(struct race *, unsigned int, uint32_t))
{
	struct race *race = must_alloc(sizeof(*race));
	struct switch_counters counters;
	pthread_t threads[2];
	unsigned int faults;

	race->datapath = harness_start(sets, ways);
	race->step = step;
	for (int i = 0; i < 2; i++)
		assert_int_equal(pthread_create(&threads[i], NULL, run_steps, race), 0);
	for (int i = 0; i < 2; i++)
		pthread_join(threads[i], NULL);

	counters = harness_counters(race->datapath);
	faults = race->faults;
	datapath_close(race->datapath);
	free(race);
	assert_int_equal(faults, 0);
	return counters;
}

static void expect(struct race *race, struct dirty_header header, enum dirty_result result)
{
	race->faults += harness_operate(race->datapath, header) != result;
}

static void insert_the_same_tag(struct race *race, unsigned int thread, uint32_t step)
{
	(void)thread;
	expect(race, header_of(DIRTY_INSERT, step, 7, 0), DIRTY_DONE);
}

static void a_tag_is_inserted_once(void **state)
{
	(void)state;
	assert_int_equal(run_race(DIRTY_MAX_SETS, DIRTY_MAX_WAYS, insert_the_same_tag).tags_added,
			 STEPS);
}

static void remove_under_one_sequence(struct race *race, unsigned int thread, uint32_t step)
{
	if (harness_operate(race->datapath, header_of(DIRTY_REMOVE, thread, 7, step)) == DIRTY_DONE)
		race->faults += race->done[step]++;
}

static void a_sequence_takes_effect_once_across_sets(void **state)
{
	(void)state;
	assert_in_range(run_race(2, 2, remove_under_one_sequence).stale_removes, STEPS,
			2 * STEPS - 1);
}

static void cycle_own_tag(struct race *race, unsigned int thread, uint32_t step)
{
	static _Thread_local uint32_t sequence;
	struct dirty_header remove = header_of(DIRTY_REMOVE, 0, thread + 1, ++sequence);

	(void)step;
	remove.sender = htons(thread);
	expect(race, header_of(DIRTY_INSERT, 0, thread + 1, 0), DIRTY_DONE);
	expect(race, header_of(DIRTY_QUERY, 0, thread + 1, 0), DIRTY_DIRTY);
	expect(race, remove, DIRTY_DONE);
	expect(race, header_of(DIRTY_QUERY, 0, thread + 1, 0), DIRTY_CLEAN);
}

static void tags_in_one_set_leave_each_other_alone(void **state)
{
	(void)state;
	assert_int_equal(run_race(1, 2, cycle_own_tag).tags_removed, 2 * STEPS);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_tag_is_inserted_once),
		cmocka_unit_test(a_sequence_takes_effect_once_across_sets),
		cmocka_unit_test(tags_in_one_set_leave_each_other_alone),
	};

	if (sched_getaffinity(0, sizeof(allowed), &allowed) || CPU_COUNT(&allowed) < 2) {
		puts("needs two CPUs");
		return EXIT_SKIPPED;
	}
	harness_init();
	return cmocka_run_group_tests(tests, NULL, NULL);
}

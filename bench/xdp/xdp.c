/* Chooses the bursts of `bench xdp`, and works out what the switch must count for each. */
#include "bench/xdp/xdp.h"

#include <stdlib.h>

#include "bench/xdp/testbed.h"

#define QUICK_ROUNDS 3
#define ROUNDS 31
#define CAPACITY ((uint64_t)TESTBED_SETS * TESTBED_WAYS)
#define OVERFLOW_SAMPLE 8192 /* inserts; they add under 1% to the fill */

const char *const xdp_row_names[XDP_ROWS] = {"forward", "query_hot",  "query", "insert",
					     "remove",	"second_hop", "driver"};
const char *const xdp_fill_names[XDP_FILLS] = {"empty", "full"};

/* A full table has the tags 1 to TESTBED_WAYS in every set. */
static int run_queries(struct testbed *testbed, struct burst burst, enum xdp_fill fill,
		       struct error *error)
{
	struct switch_counters expected = {.queries = burst.packets};
	struct driver_plan plan = testbed_plan(testbed, burst);

	for (uint32_t i = 0; fill == FILL_FULL && i < burst.packets; i++, plan.packet++)
		expected.dirty_queries += driver_tag(&plan) <= TESTBED_WAYS;
	return testbed_run(testbed, burst, &expected, error);
}

static int insert_everywhere(struct testbed *testbed, uint32_t tag, struct error *error)
{
	const struct switch_counters expected = {.inserts = TESTBED_SETS,
						 .tags_added = TESTBED_SETS};

	return testbed_run(testbed, (struct burst){TRAFFIC_INSERT, PATTERN_PASS, tag, TESTBED_SETS},
			   &expected, error);
}

static int run_row(struct testbed *testbed, enum xdp_row row, enum xdp_fill fill,
		   struct error *error)
{
	const uint32_t count = TESTBED_SETS, tag = TESTBED_WAYS;

	switch (row) {
	case ROW_FORWARD:
		return testbed_run(testbed, (struct burst){TRAFFIC_PLAIN, PATTERN_HOT, tag, count},
				   &(struct switch_counters){.forwarded = count}, error);
	case ROW_QUERY_HOT:
		return run_queries(testbed, (struct burst){TRAFFIC_QUERY, PATTERN_HOT, tag, count},
				   fill, error);
	case ROW_QUERY: /* in a full table half of them find their tag, in any way */
		return run_queries(
			testbed, (struct burst){TRAFFIC_QUERY, PATTERN_SPREAD, 2 * tag, 4 * count},
			fill, error);
	case ROW_SECOND_HOP:
		return testbed_run(testbed,
				   (struct burst){TRAFFIC_STAMPED, PATTERN_HOT, tag, count},
				   &(struct switch_counters){.forwarded = count}, error);
	case ROW_DRIVER:
		return testbed_run(testbed,
				   (struct burst){TRAFFIC_MALFORMED, PATTERN_HOT, tag, count},
				   &(struct switch_counters){.malformed = count}, error);
	case ROW_INSERT:
		return insert_everywhere(testbed, tag, error);
	default:
		return testbed_run(
			testbed, (struct burst){TRAFFIC_REMOVE, PATTERN_PASS, tag, count},
			&(struct switch_counters){.removes = count, .tags_removed = count}, error);
	}
}

static int compare_ints(const void *a, const void *b)
{
	return *(const int *)a - *(const int *)b;
}

/* The rows take turns, so that a busy moment slows them alike. Each figure is a median. */
static int time_rows(struct testbed *testbed, enum xdp_fill fill, unsigned int rounds,
		     struct xdp_result *result, struct error *error)
{
	const unsigned int middle = rounds / 2;
	int times_ns[XDP_ROWS][ROUNDS];

	for (unsigned int round = 0; round < rounds; round++) {
		for (enum xdp_row turn = 0; turn < XDP_ROWS; turn++) {
			/* The insert and the remove undo each other; a full table needs room. */
			bool swapped =
				fill == FILL_FULL && turn >= ROW_INSERT && turn <= ROW_REMOVE;
			enum xdp_row row = swapped ? ROW_INSERT + ROW_REMOVE - turn : turn;

			times_ns[row][round] = run_row(testbed, row, fill, error);
			if (times_ns[row][round] < 0)
				return times_ns[row][round];
		}
	}
	for (enum xdp_row row = 0; row < XDP_ROWS; row++) {
		qsort(times_ns[row], rounds, sizeof(int), compare_ints);
		result->ns_per_packet[fill][row] = times_ns[row][middle];
	}
	return 0;
}

/* How many ways of each set are taken. */
struct occupancy {
	uint8_t ways[TESTBED_SETS];
	uint64_t tags;
};

/* Inserts so many random fingerprints, and more until the table has `tags`. Returns overflows. */
static int insert_random(struct testbed *testbed, struct occupancy *occupancy, uint32_t count,
			 uint64_t tags, struct error *error)
{
	struct burst burst = {.traffic = TRAFFIC_INSERT, .pattern = PATTERN_RANDOM};
	struct driver_plan plan = testbed_plan(testbed, burst);
	struct switch_counters expected = {0};
	int err;

	for (; burst.packets < count || occupancy->tags < tags; burst.packets++, plan.packet++) {
		uint8_t *ways = &occupancy->ways[driver_set(&plan)];
		bool fits = *ways < TESTBED_WAYS;

		*ways += fits;
		occupancy->tags += fits;
		expected.tags_added += fits;
		expected.overflows += !fits;
	}
	expected.inserts = burst.packets;
	err = testbed_run(testbed, burst, &expected, error);
	return err < 0 ? err : (int)expected.overflows;
}

static int measure_overflow(struct testbed *testbed, struct xdp_result *result, struct error *error)
{
	static const unsigned int levels[XDP_FILL_LEVELS] = {10, 20, 30, 40, 50, 60,
							     70, 80, 90, 95, 99};
	struct occupancy *occupancy = must_alloc(sizeof(*occupancy));
	int got = testbed_empty_table(testbed, error);

	for (size_t i = 0; i < XDP_FILL_LEVELS && got >= 0; i++) {
		got = insert_random(testbed, occupancy, 1, CAPACITY * levels[i] / 100, error);
		if (got >= 0)
			got = insert_random(testbed, occupancy, OVERFLOW_SAMPLE, 0, error);
		result->overflow[i].fill_percent = levels[i];
		result->overflow[i].overflow_percent = 100.0 * got / OVERFLOW_SAMPLE;
	}
	free(occupancy);
	return got < 0 ? got : 0;
}

int bench_xdp(struct xdp_result *result, bool quick, struct error *error)
{
	unsigned int rounds = quick ? QUICK_ROUNDS : ROUNDS;
	struct testbed *testbed;
	int err = testbed_open(&testbed, error);

	if (!err)
		err = time_rows(testbed, FILL_EMPTY, rounds, result, error);
	for (uint32_t tag = 1; tag <= TESTBED_WAYS && err >= 0; tag++)
		err = insert_everywhere(testbed, tag, error);
	if (err >= 0)
		err = time_rows(testbed, FILL_FULL, rounds, result, error);
	if (!err)
		err = measure_overflow(testbed, result, error);
	testbed_close(testbed);
	return err;
}

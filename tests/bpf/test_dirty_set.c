/* The loaded program against the model, through BPF_PROG_TEST_RUN. */
#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#include "loader/sweep.h"
#include "tests/bpf/harness.h"

#define OPERATIONS 30000

struct trial {
	struct datapath *datapath;
	struct switch_model *model;
	uint32_t sets;
	struct switch_counters expected;
};

static struct trial trial_start(uint32_t sets, uint32_t ways)
{
	struct trial trial = {.datapath = harness_start(sets, ways), .sets = sets};

	trial.model = switch_model_new(sets, ways, datapath_epoch(trial.datapath));
	harness_introduce_hosts(trial.datapath);
	return trial;
}

static void count_result(struct switch_counters *counters, struct dirty_header header)
{
	counters->queries += header.op == DIRTY_QUERY;
	counters->inserts += header.op == DIRTY_INSERT;
	counters->removes += header.op == DIRTY_REMOVE;
	counters->dirty_queries += header.result == DIRTY_DIRTY;
	counters->overflows += header.result == DIRTY_FULL;
	counters->stale_removes += header.result == DIRTY_STALE;
}

static void compare(struct trial *trial, unsigned int host, struct frame frame)
{
	struct frame stamped = frame;
	struct switch_output output = switch_model_process(
		trial->model, stamped.bytes + PAYLOAD_OFFSET, frame.size - PAYLOAD_OFFSET,
		(struct address){HOST_IP(host), HOST_PORT}, host < SERVERS);
	uint32_t action = harness_run(trial->datapath, host, &frame);

	trial->expected.malformed += output.verdict == SWITCH_MALFORMED;
	trial->expected.unauthorized += output.verdict == SWITCH_UNAUTHORIZED;
	assert_int_equal(action, output.copies ? XDP_REDIRECT : XDP_DROP);
	if (output.copies) {
		assert_copy(&frame, &stamped, output.to[0]);
		count_result(&trial->expected, stamped.header);
	}
}

static void strike_off(void *context, uint32_t set, uint32_t tag)
{
	struct switch_model *unseen = context;
	struct dirty_header remove = header_of(DIRTY_REMOVE, set, tag, 0);

	assert_true(switch_model_contains(unseen, set, tag));
	remove.sequence = htonl(UINT32_MAX - switch_model_count(unseen));
	switch_model_process(unseen, &remove, sizeof(remove), (struct address){0}, true);
}

/* The sweep must report each of the model's tags once, and no other. */
static void assert_same_tags(struct trial *trial)
{
	struct switch_model *unseen = switch_model_new(trial->sets, DIRTY_MAX_WAYS, 1);
	size_t count = switch_model_count(trial->model);
	uint32_t cursor = trial->sets / 3, set, tag;

	for (size_t i = 0; i < count; i++) {
		struct dirty_header insert;

		switch_model_tag(trial->model, i, &set, &tag);
		insert = header_of(DIRTY_INSERT, set, tag, 0);
		switch_model_process(unseen, &insert, sizeof(insert), (struct address){0}, true);
	}
	assert_int_equal(sweep_pass(trial->datapath, trial->sets, &cursor, strike_off, unseen), 0);
	assert_int_equal(switch_model_count(unseen), 0);
	switch_model_free(unseen);
}

static void trial_finish(struct trial *trial)
{
	struct switch_counters counters = harness_counters(trial->datapath);

	assert_int_equal(datapath_tag_count(&counters), switch_model_count(trial->model));
	counters.tags_added = counters.tags_removed = counters.forwarded = counters.flooded = 0;
	for (size_t i = 0; i < ARRAY_SIZE(counters.slots); i++)
		assert_int_equal(counters.slots[i], trial->expected.slots[i]);
	assert_same_tags(trial);

	switch_model_free(trial->model);
	datapath_close(trial->datapath);
}

static void run_random_operations(uint64_t seed, uint32_t sets, uint32_t ways, uint32_t sequence)
{
	struct trial trial = trial_start(sets, ways);

	for (int i = 0; i < OPERATIONS; i++) {
		unsigned int host = random_below(&seed, HOSTS);
		struct dirty_header header = random_header(&seed, sets, &sequence);

		compare(&trial, host, frame_of(host, header, random_below(&seed, 64)));
	}
	assert_true(trial.expected.overflows && trial.expected.stale_removes &&
		    trial.expected.dirty_queries && trial.expected.unauthorized);
	trial_finish(&trial);
}

static void agrees_with_the_model(void **state)
{
	(void)state;
	run_random_operations(1, 1, 1, 100);
	run_random_operations(2, 4, 3, 100);
	run_random_operations(3, DIRTY_MAX_SETS, 10, 100);
	run_random_operations(4, DIRTY_MAX_SETS, DIRTY_MAX_WAYS, 100);
}

static void agrees_while_sequences_wrap(void **state)
{
	(void)state;
	run_random_operations(5, 4, 3, UINT32_MAX - OPERATIONS / 2);
	run_random_operations(6, 4, 3, INT32_MAX - OPERATIONS / 2);
}

static void a_stale_remove_keeps_the_tag(void **state)
{
	struct datapath *sw = harness_start(4, 2);

	(void)state;
	assert_int_equal(harness_operate(sw, header_of(DIRTY_REMOVE, 0, 0, UINT32_MAX)),
			 DIRTY_DONE);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_INSERT, 1, 7, 0)), DIRTY_DONE);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_REMOVE, 1, 7, UINT32_MAX)),
			 DIRTY_STALE);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_QUERY, 1, 7, 0)), DIRTY_DIRTY);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_REMOVE, 1, 7, 1)), DIRTY_DONE);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_QUERY, 1, 7, 0)), DIRTY_CLEAN);
	datapath_close(sw);
}

static void with_no_ways_every_insert_overflows(void **state)
{
	struct trial trial = trial_start(4, 0);
	uint32_t sequence = 100;
	uint64_t seed = 9;

	(void)state;
	for (int i = 0; i < OPERATIONS / 10; i++)
		compare(&trial, 0, frame_of(0, random_header(&seed, 4, &sequence), 0));
	assert_true(trial.expected.inserts && trial.expected.queries && trial.expected.removes);
	assert_int_equal(trial.expected.overflows, trial.expected.inserts);
	assert_int_equal(trial.expected.dirty_queries, 0);
	trial_finish(&trial);
}

static void agrees_on_damaged_headers(void **state)
{
	static const size_t limit = DATAGRAM_MAX_BYTES - sizeof(struct dirty_header);
	struct trial trial = trial_start(256, 2);
	uint32_t sequence = 100;
	uint64_t seed = 7;

	(void)state;
	for (int i = 0; i < OPERATIONS; i++) {
		struct dirty_header header = random_header(&seed, 256, &sequence);
		size_t body_bytes = random_below(&seed, 4) ? 0 : limit + random_below(&seed, 2);
		uint8_t *damaged = (uint8_t *)&header +
				   random_below(&seed, offsetof(struct dirty_header, epoch));

		*damaged = random_below(&seed, 2) ? random_below(&seed, 5) : *damaged ^ 0xffU;
		if (random_below(&seed, 8) == 0)
			header.tag = 0;
		if (random_below(&seed, 8) == 0)
			header.sequence = 0;
		if (random_below(&seed, 8) == 0)
			header.target_ip = 0;
		if (random_below(&seed, 8) == 0)
			header.sender = htons(DIRTY_MAX_SENDERS);
		compare(&trial, 0, frame_of(0, header, body_bytes));
	}
	assert_in_range(trial.expected.malformed, OPERATIONS / 10, OPERATIONS * 9 / 10);
	trial_finish(&trial);
}

static void assert_malformed(struct trial *trial, struct frame frame)
{
	assert_int_equal(harness_run(trial->datapath, 0, &frame), XDP_DROP);
	trial->expected.malformed++;
}

static void drops_damaged_datagrams(void **state)
{
	const struct frame good = frame_of(0, header_of(DIRTY_INSERT, 0, 1, 0), 8);
	struct frame bad[] = {good, good, good, good, good, good, good, good}, cut = good;
	struct trial trial = trial_start(4, 2);

	(void)state;
	for (cut.size = ETH_HLEN; cut.size < good.size; cut.size++)
		assert_malformed(&trial, cut);

	bad[0].ip.frag_off = htons(0x2000); /* a first fragment */
	bad[1].ip.frag_off = htons(1);	    /* a last one */
	bad[2].ip.ihl = 6;
	bad[3].ip.version = 6;
	bad[4].udp.len = htons(ntohs(good.udp.len) + 1);
	bad[5].udp.len = htons(ntohs(good.udp.len) - 1);
	bad[6].ip.tot_len = htons(40); /* the header lies in the frame's padding */
	bad[6].udp.len = htons(20);
	bad[7].ethernet.h_source[0] |= 1;
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		frame_mend_checksum(&bad[i]);
		assert_malformed(&trial, bad[i]);
	}
	bad[0] = good;
	bad[0].ip.check ^= 1;
	assert_malformed(&trial, bad[0]);
	trial_finish(&trial);
}

/* Whatever a client sends, the table stays empty and nothing reaches the switch's own stack. */
static void survives_random_frames(void **state)
{
	struct datapath *sw = harness_start(4, 2);
	struct switch_counters counters;
	uint32_t sequence = 100;
	uint64_t seed = 8;

	(void)state;
	for (int i = 0; i < 3 * OPERATIONS; i++) {
		struct frame frame = frame_of(CLIENT, random_header(&seed, 4, &sequence), 16);
		uint32_t action;

		for (uint32_t changes = 1 << random_below(&seed, 8); changes; changes--)
			frame.bytes[random_below(&seed, frame.size)] = random_below(&seed, 256);
		if (random_below(&seed, 2))
			frame_mend_checksum(&frame);
		if (random_below(&seed, 4) == 0)
			frame.size = ETH_HLEN + random_below(&seed, FRAME_BYTES - ETH_HLEN);

		action = harness_run(sw, CLIENT, &frame);
		assert_true(action == XDP_DROP || action == XDP_REDIRECT);
	}
	counters = harness_counters(sw);
	assert_int_equal(counters.inserts + counters.removes + counters.tags_added, 0);
	assert_true(counters.malformed && counters.unauthorized && counters.queries &&
		    counters.forwarded);
	datapath_close(sw);
}

static void count_set(void *context, uint32_t set, uint32_t tag)
{
	assert_int_equal(tag, set + 1);
	((unsigned int *)context)[set]++;
}

static void the_sweep_is_bounded_and_comes_round(void **state)
{
	enum {
		SETS = 2 * SWEEP_MAX_TAGS
	};
	struct datapath *sw = harness_start(SETS, 2);
	unsigned int reports[SETS] = {0}, before = 0;
	uint32_t cursor = 0;

	(void)state;
	for (uint32_t set = 0; set < SETS; set++)
		harness_operate(sw, header_of(DIRTY_INSERT, set, set + 1, 0));
	for (int pass = 0; pass < 3; pass++) {
		unsigned int total = 0;

		assert_int_equal(sweep_pass(sw, SETS, &cursor, count_set, reports), 0);
		for (uint32_t set = 0; set < SETS; set++)
			total += reports[set];
		assert_in_range(total - before, 1, SWEEP_MAX_TAGS);
		before = total;
	}
	for (uint32_t set = 0; set < SETS; set++)
		assert_in_range(reports[set], 1, 2);
	datapath_close(sw);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_the_model),
		cmocka_unit_test(agrees_while_sequences_wrap),
		cmocka_unit_test(a_stale_remove_keeps_the_tag),
		cmocka_unit_test(with_no_ways_every_insert_overflows),
		cmocka_unit_test(agrees_on_damaged_headers),
		cmocka_unit_test(drops_damaged_datagrams),
		cmocka_unit_test(survives_random_frames),
		cmocka_unit_test(the_sweep_is_bounded_and_comes_round),
	};

	harness_init();
	return cmocka_run_group_tests(tests, NULL, NULL);
}

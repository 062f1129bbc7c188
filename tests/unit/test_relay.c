/* The dedicated tracker does what the switch's model does, and only for those who may ask. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <arpa/inet.h>
#include <cmocka.h>
#include <xxhash.h>

#include "common/config/placement.h"
#include "common/config/trackers.h"
#include "common/wire/envelope.h"
#include "tests/support/switch_model.h"
#include "tracker/relay.h"

#define EPOCH 77
#define WORKERS 3

static const struct address client = {0x0a000201, 5000};
static struct config config;
static struct secret secret = {{1}};
static struct relay *relay;

static struct {
	size_t count, seeks;
	struct address to[WORKERS];
	struct dirty_header header;
} sent;

static struct address worker(unsigned int host)
{
	return worker_address(&config, host * MAX_HOST_WORKERS);
}

static void take(void *context, struct address to, struct bytes datagram)
{
	(void)context;
	/* After a refusal it may ask who the members are, but only a worker. */
	if (*(const uint8_t *)datagram.data != DIRTY_MAGIC) {
		assert_in_range(to.ip, worker(0).ip, worker(WORKERS - 1).ip);
		assert_int_equal(to.port, worker(0).port);
		sent.seeks++;
		return;
	}
	assert_in_range(sent.count, 0, WORKERS - 1);
	sent.to[sent.count++] = to;
	memcpy(&sent.header, datagram.data, sizeof(sent.header));
}

static int open_relay(void **state)
{
	(void)state;
	config_defaults(&config);
	config.sw.sets = 8;
	config.sw.ways = 3;
	config.tracker = (struct tracker_config){0x0a000401, 7440, 2};
	for (uint32_t i = 0; i < WORKERS; i++)
		config.hosts[i] =
			(struct host_config){.present = true, .ip = 0x0a000101 + i, .port = 7410};
	relay = relay_new(&(struct relay_options){&config, &secret, 1, EPOCH, NULL, take, NULL});
	return 0;
}

static int close_relay(void **state)
{
	(void)state;
	relay_free(relay);
	return 0;
}

static struct dirty_header header_of(enum dirty_op op, uint32_t set, uint32_t tag,
				     struct address target)
{
	return (struct dirty_header){DIRTY_MAGIC,
				     DIRTY_VERSION,
				     op,
				     .set = htonl(set),
				     .tag = htonl(tag),
				     .sequence = htonl(1),
				     .target_ip = htonl(target.ip),
				     .target_port = htons(target.port)};
}

/* Sends the header with an envelope of worker 0 under the given secret; returns the copies. */
static size_t submit(struct address from, struct dirty_header header, uint16_t to,
		     const struct secret *sealer)
{
	struct datagram datagram;
	uint8_t key[KEY_BYTES];

	key_derive_internal(key, sealer, "peer");
	datagram_init(&datagram, &header);
	datagram_open(&datagram, &(struct envelope){.kind = ENVELOPE_PEER, .to = to});
	sent.count = sent.seeks = 0;
	relay_receive(relay, from, datagram_seal(&datagram, key));
	return sent.count;
}

static void it_agrees_with_the_model(void **state)
{
	struct switch_model *model = switch_model_new(config.sw.sets, config.sw.ways, EPOCH);
	unsigned int results[DIRTY_STALE + 1] = {0};

	(void)state;
	for (uint32_t step = 0; step < 20000; step++) {
		uint64_t dice = XXH3_64bits(&step, sizeof(step));
		enum dirty_op op = DIRTY_QUERY + dice % 3;
		struct address from = op == DIRTY_QUERY ? client : worker(0);
		struct address target = op == DIRTY_QUERY ? worker(1)
					: dice >> 63	  ? client
							  : (struct address){0};
		struct dirty_header header =
			header_of(op, 4 + (dice >> 8) % 4, 1 + (dice >> 16) % 6, target);

		header.sequence = htonl(UINT32_MAX - 10000 + step + (dice >> 24) % 8) ?: 1;
		submit(from, header, TO_ALL_WORKERS, &secret);

		struct switch_output expected =
			switch_model_process(model, &header, sizeof(header), from, true);

		assert_memory_equal(&sent.header, &header, sizeof(header));
		assert_int_equal(sent.count, op == DIRTY_REMOVE ? WORKERS : expected.copies);
		for (size_t i = 0; i < sent.count; i++) {
			struct address to = op == DIRTY_REMOVE ? worker(i) : expected.to[i];

			assert_true(sent.to[i].ip == to.ip && sent.to[i].port == to.port);
		}
		results[header.result]++;
	}
	for (int result = DIRTY_CLEAN; result <= DIRTY_STALE; result++)
		assert_true(results[result] > 100);
	switch_model_free(model);
}

static void only_workers_change_the_table(void **state)
{
	struct dirty_header insert = header_of(DIRTY_INSERT, 4, 9, client);
	struct dirty_header remove = header_of(DIRTY_REMOVE, 4, 9, client);
	struct dirty_header query = header_of(DIRTY_QUERY, 4, 9, worker(2));

	(void)state;
	assert_int_equal(submit(client, insert, 0, &secret), 0);
	assert_int_equal(sent.seeks, 1);
	assert_int_equal(submit(client, query, 0, &secret), 1);
	assert_int_equal(sent.header.result, DIRTY_CLEAN);
	assert_int_equal(submit(worker(0), insert, 0, &secret), 2);

	/* From a client; with another cluster's secret; with the envelope that a client is copied.
	 */
	assert_int_equal(submit(client, remove, TO_ALL_WORKERS, &secret), 0);
	assert_int_equal(submit(worker(0), remove, TO_ALL_WORKERS, &(struct secret){{2}}), 0);
	assert_int_equal(submit(worker(0), remove, 0, &secret), 0);
	assert_int_equal(submit(client, query, 0, &secret), 1);
	assert_int_equal(sent.header.result, DIRTY_DIRTY);
}

static void it_drops_what_is_not_its_own(void **state)
{
	struct dirty_header good = header_of(DIRTY_QUERY, 7, 9, worker(2)), later = good;

	(void)state;
	later.version++;
	assert_int_equal(submit(client, good, 0, &secret), 1);
	assert_int_equal(submit(client, later, 0, &secret), 0);
	assert_int_equal(submit(client, header_of(DIRTY_QUERY, 7, 9, client), 0, &secret), 0);
	assert_int_equal(submit(client, header_of(DIRTY_QUERY, 3, 9, worker(2)), 0, &secret), 0);
	assert_int_equal(submit(client, header_of(DIRTY_QUERY, 8, 9, worker(2)), 0, &secret), 0);
	assert_int_equal(submit(client, header_of(DIRTY_QUERY, 7, 0, worker(2)), 0, &secret), 0);
	assert_int_equal(submit(client, header_of(DIRTY_REMOVE + 1, 7, 9, worker(2)), 0, &secret),
			 0);
	for (size_t size = 0; size < sizeof(good); size++)
		relay_receive(relay, client, (struct bytes){&good, size});
	assert_int_equal(sent.count + sent.seeks, 0);
}

static void ranges_split_the_sets_evenly(void **state)
{
	(void)state;
	config.sw.sets = 64;
	for (config.tracker.workers = 1; config.tracker.workers <= MAX_RANGES;
	     config.tracker.workers++) {
		assert_int_equal(range_first_set(&config, TRACKER_SERVER, config.tracker.workers),
				 64);
		for (unsigned int range = 0; range < config.tracker.workers; range++) {
			uint32_t first = range_first_set(&config, TRACKER_SERVER, range);
			uint32_t end = range_first_set(&config, TRACKER_SERVER, range + 1);

			assert_in_range(end - first - 64 / config.tracker.workers, 0, 1);
			assert_int_equal(range_of_set(&config, TRACKER_SERVER, first), range);
			assert_int_equal(range_of_set(&config, TRACKER_SERVER, end - 1), range);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(it_agrees_with_the_model, open_relay, close_relay),
		cmocka_unit_test_setup_teardown(only_workers_change_the_table, open_relay,
						close_relay),
		cmocka_unit_test_setup_teardown(it_drops_what_is_not_its_own, open_relay,
						close_relay),
		cmocka_unit_test_setup_teardown(ranges_split_the_sets_evenly, open_relay,
						close_relay),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

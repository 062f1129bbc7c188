/* From one loader to the next: what is kept, what is dropped, and what is refused. */
#include <arpa/inet.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "tests/bpf/harness.h"

#define PATIENCE_MS 5000
#define QUIET_MS 20
#define HANDOVERS 12

struct traffic {
	atomic_bool stop;
	int patience_ms;
	unsigned int lost;
	unsigned int epoch_changes;
};

static struct datapath *take_over(struct datapath *earlier, struct switch_config config)
{
	struct datapath *datapath = NULL;
	struct error error;

	datapath_close(earlier);
	if (datapath_start(&datapath, &config, &error))
		fail_msg("%s", error.text);
	return datapath;
}

/* Whether the host gets its own query back, and with which epoch. */
static bool ask(unsigned int host, int patience_ms, uint32_t *epoch)
{
	static uint32_t last_tag;
	struct dirty_header query = header_of(DIRTY_QUERY, 0, ++last_tag, 0);
	struct frame frame;

	query.target_ip = htonl(HOST_IP(host));
	frame = frame_of(host, query, 0);
	harness_send(host, &frame);
	do
		if (!harness_receive(host, &frame, patience_ms))
			return false;
	while (frame.header.tag != query.tag);
	*epoch = ntohl(frame.header.epoch);
	return true;
}

/* One query at a time, from port after port. */
static void *run_traffic(void *context)
{
	struct traffic *traffic = context;
	uint32_t last = 0, epoch;

	for (unsigned int host = 0; !traffic->stop; host = (host + 1) % HOSTS) {
		if (!ask(host, traffic->patience_ms, &epoch)) {
			traffic->lost++;
			continue;
		}
		traffic->epoch_changes += last && epoch != last;
		last = epoch;
	}
	return NULL;
}

static void hand_over_under(struct traffic *traffic, bool change_geometry)
{
	struct datapath *sw = harness_start(4, 2);
	pthread_t thread;

	assert_int_equal(pthread_create(&thread, NULL, run_traffic, traffic), 0);
	for (int i = 1; i <= HANDOVERS; i++)
		sw = take_over(sw, harness_config(4, change_geometry ? 2 + i % 2 : 2));
	traffic->stop = true;
	pthread_join(thread, NULL);
	assert_true(harness_counters(sw).queries > 0 || change_geometry);
	datapath_close(sw);
}

static void a_new_program_drops_nothing(void **state)
{
	struct traffic traffic = {.patience_ms = PATIENCE_MS};

	(void)state;
	hand_over_under(&traffic, false);
	assert_int_equal(traffic.lost, 0);
	assert_int_equal(traffic.epoch_changes, 0);
}

/* If two tables served at once, the epoch would go back and forth between the ports. */
static void two_tables_never_serve_at_once(void **state)
{
	struct traffic traffic = {.patience_ms = 1};

	(void)state;
	hand_over_under(&traffic, true);
	assert_in_range(traffic.epoch_changes, 1, HANDOVERS);
}

static void the_table_is_kept_only_if_it_fits(void **state)
{
	struct datapath *sw = harness_start(4, 2);
	uint32_t epoch = datapath_epoch(sw);

	(void)state;
	harness_operate(sw, header_of(DIRTY_REMOVE, 0, 0, 9));
	harness_operate(sw, header_of(DIRTY_INSERT, 1, 7, 0));

	sw = take_over(sw, harness_config(4, 2));
	assert_int_equal(datapath_epoch(sw), epoch);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_REMOVE, 1, 7, 9)), DIRTY_STALE);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_QUERY, 1, 7, 0)), DIRTY_DIRTY);
	assert_int_equal(harness_counters(sw).inserts, 1);

	sw = take_over(sw, harness_config(8, 2));
	assert_int_not_equal(datapath_epoch(sw), epoch);
	assert_int_equal(harness_operate(sw, header_of(DIRTY_QUERY, 1, 7, 0)), DIRTY_CLEAN);

	/* As after a loader was killed while it pinned. */
	epoch = datapath_epoch(sw);
	assert_int_equal(unlink("/sys/fs/bpf/identity"), 0);
	sw = take_over(sw, harness_config(8, 2));
	assert_int_not_equal(datapath_epoch(sw), epoch);
	datapath_close(sw);
}

static void a_port_that_is_no_longer_listed_stops(void **state)
{
	struct switch_config config = harness_config(4, 2);
	struct datapath *sw = harness_start(4, 2);
	struct switch_counters counters;
	uint32_t epoch;

	(void)state;
	snprintf(config.client_ports, sizeof(config.client_ports), "port3");
	sw = take_over(sw, config);
	assert_true(ask(3, PATIENCE_MS, &epoch));
	assert_false(ask(4, QUIET_MS, &epoch));
	counters = harness_counters(sw);
	assert_int_equal(counters.queries, 1);
	datapath_close(sw);
}

static void forwarding_lasts_until_stop(void **state)
{
	struct switch_config config = harness_config(4, 2);
	struct datapath *sw = harness_start(4, 2), *second;
	struct error error;
	uint32_t epoch = 0;

	(void)state;
	assert_int_equal(datapath_start(&second, &config, &error), -EBUSY);
	assert_int_equal(datapath_stop(&config, &error), -EBUSY);
	datapath_close(sw);
	assert_true(ask(0, PATIENCE_MS, &epoch));

	assert_int_equal(datapath_stop(&config, &error), 0);
	assert_false(ask(0, QUIET_MS, &epoch));
	sw = take_over(NULL, config);
	assert_int_not_equal(datapath_epoch(sw), epoch);
	datapath_close(sw);
}

static void assert_refused(struct switch_config config, const char *message)
{
	struct datapath *sw;
	struct error error;
	uint32_t epoch;

	assert_true(datapath_start(&sw, &config, &error) < 0);
	if (!strstr(error.text, message))
		fail_msg("\"%s\" lacks \"%s\"", error.text, message);
	assert_true(ask(0, PATIENCE_MS, &epoch));
}

static void a_bad_config_leaves_the_switch_running(void **state)
{
	const struct switch_config good = harness_config(8, 2);
	struct switch_config bad[] = {good, good, good, good};

	(void)state;
	datapath_close(harness_start(4, 2));
	snprintf(bad[0].client_ports, sizeof(good.client_ports), "port9");
	assert_refused(bad[0], "no interface is named port9");
	snprintf(bad[1].client_ports, sizeof(good.client_ports), "port0");
	assert_refused(bad[1], "port0 is named twice");
	bad[2].server_ports[0] = '\0';
	assert_refused(bad[2], "switch.server_ports is empty");
	snprintf(bad[3].pin_dir, sizeof(good.pin_dir), "/proc");
	assert_refused(bad[3], "mount -t bpf");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_new_program_drops_nothing),
		cmocka_unit_test(two_tables_never_serve_at_once),
		cmocka_unit_test(the_table_is_kept_only_if_it_fits),
		cmocka_unit_test(a_port_that_is_no_longer_listed_stops),
		cmocka_unit_test(forwarding_lasts_until_stop),
		cmocka_unit_test(a_bad_config_leaves_the_switch_running),
	};

	harness_init();
	return cmocka_run_group_tests(tests, NULL, NULL);
}

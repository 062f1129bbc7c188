/* A request that was answered before a power loss does not run when a copy of it comes after. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <errno.h>

#include "common/wire/envelope.h"
#include "common/wire/request.h"
#include "mds/server.h"
#include "tests/support/memory_disk.h"

static struct config config;
static struct server *server;
static struct reply reply;
static uint64_t now_us = US_PER_S, server_clock_us, sequence;

static void take_reply(void *context, struct address to, struct bytes datagram)
{
	struct received received;

	(void)context, (void)to;
	assert_true(envelope_take(&datagram, &received));

	struct codec codec = decoder(received.messages);

	server_clock_us = received.header.clock_us;
	codec_reply(&codec, &reply);
}

static uint64_t read_monotonic(void *context)
{
	(void)context;
	return now_us;
}

static int64_t read_real(void *context)
{
	return (int64_t)read_monotonic(context) * NS_PER_US;
}

static void step(void)
{
	struct error error;
	uint64_t deadline_us;

	now_us += 100;
	assert_int_equal(server_step(server, &deadline_us, &error), 0);
}

static void start(struct disk *disk)
{
	static const struct secret secret;
	struct server_options options = {
		&config, &secret,
		disk,	 {NULL, take_reply, read_monotonic, read_real, .add_usage = NULL},
		MIB,	 0};
	struct error error;

	assert_int_equal(server_open(&server, &options, &error), 0);
	step();
}

static int ask(struct handle directory, struct request request)
{
	struct envelope envelope = {.kind = ENVELOPE_REQUESTS, .claims.role = KEY_TRUSTED};
	struct datagram datagram;

	datagram_init(&datagram, NULL);
	datagram_open(&datagram, &envelope);
	codec_context(&datagram.codec, &(struct context){.handle = directory});
	codec_request(&datagram.codec, &request);
	reply.sequence = 0;
	server_receive(server, (struct address){1, 1}, datagram_seal(&datagram, NULL));
	step();
	assert_int_equal(reply.sequence, request.sequence);
	return reply.status;
}

static struct request fresh(uint8_t opcode)
{
	return (struct request){.opcode = opcode,
				.sequence = ++sequence,
				.since_us = server_clock_us,
				.name = {"a", opcode != OP_REFRESH}};
}

static void a_stray_copy_is_refused_and_a_new_request_runs(void **state)
{
	struct disk *disk = memory_disk_new(1);

	(void)state;
	config_defaults(&config);
	config.cluster.auth = false;
	config.cluster.tracker = TRACKER_NONE;
	config.hosts[0].present = true;
	start(disk);
	assert_int_equal(ask((struct handle){0}, fresh(OP_REFRESH)), 0);

	/* To the next start, a request that this one never saw is like one whose reply it lost. */
	struct request stray = fresh(OP_MKDIR);

	server_close(server);
	memory_disk_power_loss(disk);
	start(disk);
	assert_int_equal(ask((struct handle){0}, fresh(OP_REFRESH)), 0);

	struct handle root = reply.handle;

	assert_int_equal(ask(root, stray), STATUS_EXPIRED);
	assert_true(reply.number > now_us - stray.since_us); /* so its client may send it anew */
	assert_int_equal(ask(root, fresh(OP_GETATTR)), ENOENT);
	assert_int_equal(ask(root, fresh(OP_MKDIR)), 0);
	server_close(server);
	memory_disk_free(disk);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_stray_copy_is_refused_and_a_new_request_runs)};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

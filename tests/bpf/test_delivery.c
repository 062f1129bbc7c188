/* Real frames through the attached switch: which hosts get a copy, and how it is addressed. */
#include <arpa/inet.h>
#include <string.h>

#include "tests/bpf/harness.h"

#define PATIENCE_MS 5000
#define QUIET_MS 20
#define EVERYONE ((1U << HOSTS) - 1)

static void assert_quiet(void)
{
	struct frame frame;

	for (unsigned int host = 0; host < HOSTS; host++)
		assert_false(harness_receive(host, &frame, host ? 0 : QUIET_MS));
}

/* Returns the last copy. */
static struct frame assert_reaches(unsigned int from, struct frame frame, unsigned int host_bits)
{
	harness_send(from, &frame);
	for (unsigned int host = 0; host < HOSTS; host++)
		if (host_bits & 1U << host)
			assert_true(harness_receive(host, &frame, PATIENCE_MS));
	assert_quiet();
	return frame;
}

static struct frame plain_frame(unsigned int from, unsigned int to)
{
	struct frame frame = frame_of(from, (struct dirty_header){0}, 100);

	host_mac(frame.ethernet.h_dest, to);
	frame.ip.daddr = htonl(HOST_IP(to));
	frame_mend_checksum(&frame);
	return frame;
}

static void expect_copies(const struct frame *stamped, struct switch_output output)
{
	bool pull = output.verdict == SWITCH_PULL;
	struct frame frame;

	for (unsigned int i = 0; i < (pull ? SERVERS : output.copies); i++) {
		struct address to = output.to[pull ? 0 : i];

		assert_true(harness_receive(pull ? i : to.ip - HOST_IP(0), &frame, PATIENCE_MS));
		assert_copy(&frame, stamped, to);
	}
}

static void copies_go_where_the_model_says(void **state)
{
	struct datapath *sw = harness_start(4, 3);
	struct switch_model *model = switch_model_new(4, 3, datapath_epoch(sw));
	uint32_t sequence = 100;
	uint64_t seed = 1;

	(void)state;
	harness_introduce_hosts(sw);
	for (int i = 0; i < 10000; i++) {
		unsigned int host = random_below(&seed, HOSTS);
		struct dirty_header header = random_header(&seed, 4, &sequence);
		size_t body_bytes = random_below(&seed, DATAGRAM_MAX_BYTES - sizeof(header) + 1);
		struct frame frame = frame_of(host, header, body_bytes);

		harness_send(host, &frame);
		expect_copies(&frame,
			      switch_model_process(model, frame.bytes + PAYLOAD_OFFSET,
						   frame.size - PAYLOAD_OFFSET,
						   (struct address){HOST_IP(host), HOST_PORT},
						   host < SERVERS));
	}
	assert_quiet();
	switch_model_free(model);
	datapath_close(sw);
}

static void ordinary_frames_are_flooded_until_learned(void **state)
{
	struct datapath *sw = harness_start(4, 3);
	struct frame sent = plain_frame(0, CLIENT), got;

	(void)state;
	assert_reaches(0, sent, EVERYONE & ~1U);
	assert_reaches(CLIENT, plain_frame(CLIENT, 0), 1U);
	got = assert_reaches(0, sent, 1U << CLIENT);
	assert_memory_equal(got.bytes, sent.bytes, sent.size);

	assert_reaches(0, plain_frame(0, 0), 0);
	memset(sent.ethernet.h_dest, 0xff, ETH_ALEN);
	assert_reaches(0, sent, EVERYONE & ~1U);

	/* The client moves to another port. */
	assert_reaches(CLIENT + 1, plain_frame(CLIENT, 0), 1U);
	assert_reaches(0, plain_frame(0, CLIENT), 1U << (CLIENT + 1));
	datapath_close(sw);
}

/* A whole insert follows each of these, where a careless parser would find it. */
static void tagged_and_foreign_frames_pass_untouched(void **state)
{
	static const struct bytes openings[] = {
		{"\x81\x00\xa0\x07\x08\x00", 6},		  /* VLAN 7, priority 5 */
		{"\x88\xa8\x00\x09\x81\x00\x00\x07\x08\x00", 10}, /* two tags */
		{"\x86\xdd", 2},				  /* IPv6 */
		{"\x88\xb5", 2},				  /* experimental */
		{"\x00\x44", 2},				  /* an 802.3 length */
	};
	const struct frame insert = frame_of(0, header_of(DIRTY_INSERT, 0, 1, 0), 0);
	const size_t at = offsetof(struct ethhdr, h_proto);
	struct datapath *sw = harness_start(4, 3);

	(void)state;
	harness_introduce_hosts(sw);
	for (size_t i = 0; i < 2 * ARRAY_SIZE(openings); i++) {
		struct bytes opening = openings[i / 2];
		struct frame sent = insert, got;
		bool is_known = i % 2;

		host_mac(sent.ethernet.h_dest, is_known ? CLIENT : HOSTS);
		memcpy(sent.bytes + at, opening.data, opening.size);
		memcpy(sent.bytes + at + opening.size, insert.bytes + ETH_HLEN,
		       insert.size - ETH_HLEN);
		sent.size = at + opening.size + insert.size - ETH_HLEN;

		got = assert_reaches(0, sent, is_known ? 1U << CLIENT : EVERYONE & ~1U);
		assert_int_equal(got.size, sent.size);
		assert_memory_equal(got.bytes, sent.bytes, sent.size);
	}
	assert_int_equal(harness_counters(sw).inserts, 0);
	datapath_close(sw);
}

/* Several times what the tables hold. */
static void a_flood_of_addresses_crowds_out_no_server(void **state)
{
	struct datapath *sw = harness_start(4, 3);
	struct frame frame = plain_frame(CLIENT, 0);
	struct dirty_header query = header_of(DIRTY_QUERY, 0, 1, 0);

	(void)state;
	harness_introduce_hosts(sw);
	for (uint32_t i = 1; i < 100000; i++) {
		memcpy(frame.ethernet.h_source + 1, &i, sizeof(i));
		frame.ip.saddr = htonl(0x0b000000 + i);
		assert_int_equal(harness_run(sw, CLIENT, &frame), XDP_REDIRECT);
	}
	for (unsigned int server = 0; server < SERVERS; server++) {
		query.target_ip = htonl(HOST_IP(server));
		assert_reaches(CLIENT + 1, plain_frame(CLIENT + 1, server), 1U << server);
		assert_reaches(CLIENT + 1, frame_of(CLIENT + 1, query, 0), 1U << server);
	}
	assert_reaches(0, plain_frame(0, CLIENT + 1), 1U << (CLIENT + 1));
	datapath_close(sw);
}

static void a_fresh_switch_reaches_hosts_it_has_not_heard(void **state)
{
	struct datapath *sw = harness_start(1, 1);
	struct frame got;

	(void)state;
	got = assert_reaches(0, frame_of(0, header_of(DIRTY_INSERT, 0, 1, 0), 0), 1U);
	assert_int_equal(got.header.result, DIRTY_DONE);

	got = assert_reaches(0, frame_of(0, header_of(DIRTY_QUERY, 0, 1, 0), 0), EVERYONE);
	assert_int_equal(ntohl(got.ip.daddr), HOST_IP(CLIENT));
	assert_memory_equal(got.ethernet.h_dest, "\xff\xff\xff\xff\xff\xff", ETH_ALEN);

	got = assert_reaches(0, frame_of(0, header_of(DIRTY_INSERT, 0, 2, 0), 0), EVERYONE);
	assert_int_equal(got.header.result, DIRTY_FULL);
	assert_int_equal(ntohl(got.ip.daddr), HOST_IP(1));
	datapath_close(sw);
}

static void a_client_cannot_pass_for_the_switch_or_a_server(void **state)
{
	struct datapath *sw = harness_start(4, 3);
	struct dirty_header query = header_of(DIRTY_QUERY, 0, 1, 0);
	struct frame forged = plain_frame(CLIENT, 0);

	(void)state;
	harness_introduce_hosts(sw);
	forged.ip.saddr = htonl(SWITCH_IP);
	forged.udp.source = htons(DIRTY_PORT);
	frame_mend_checksum(&forged);
	assert_reaches(CLIENT, forged, 0);

	/* With server 0's addresses, from a client's port. */
	assert_reaches(CLIENT, frame_of(0, header_of(DIRTY_INSERT, 0, 1, 0), 0), 0);
	assert_int_equal(harness_counters(sw).unauthorized, 2);

	assert_reaches(CLIENT, plain_frame(0, 1), 1U << 1);
	assert_reaches(1, plain_frame(1, 0), 1U);
	query.target_ip = htonl(HOST_IP(0));
	assert_int_equal(assert_reaches(1, frame_of(1, query, 0), 1U).header.result, DIRTY_CLEAN);
	datapath_close(sw);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(copies_go_where_the_model_says),
		cmocka_unit_test(ordinary_frames_are_flooded_until_learned),
		cmocka_unit_test(tagged_and_foreign_frames_pass_untouched),
		cmocka_unit_test(a_flood_of_addresses_crowds_out_no_server),
		cmocka_unit_test(a_fresh_switch_reaches_hosts_it_has_not_heard),
		cmocka_unit_test(a_client_cannot_pass_for_the_switch_or_a_server),
	};

	harness_init();
	return cmocka_run_group_tests(tests, NULL, NULL);
}

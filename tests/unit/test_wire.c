/* The wire format, fingerprints and placement. Literal bytes and numbers here are released formats.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "common/auth/gate.h"
#include "common/config/placement.h"
#include "common/tracking/fingerprint.h"
#include "common/wire/peer.h"
#include "common/wire/request.h"

#define BYTES(text) ((struct bytes){text, sizeof(text) - 1})

static void assert_encoded(const struct codec *codec, struct bytes expected)
{
	assert_false(codec->failed);
	assert_int_equal(codec_done(codec).size, expected.size);
	assert_memory_equal(codec->start, expected.data, expected.size);
}

static void a_request_has_its_documented_bytes_and_no_prefix_of_them_decodes(void **state)
{
	struct request request = {.opcode = OP_CREATE,
				  .slot = 3,
				  .sequence = 300,
				  .since_us = 9,
				  .name = BYTES("ab"),
				  .mode = 0644};
	uint8_t buffer[64];
	struct codec codec = encoder(buffer, sizeof(buffer));

	(void)state;
	codec_request(&codec, &request);
	assert_encoded(&codec, BYTES("\2\3\0\xac\2\x09\0\0\0\0\0\0\0\2ab\xa4\3\0"));

	for (size_t size = 0; size <= codec_done(&codec).size; size++) {
		struct codec prefix = decoder((struct bytes){buffer, size});

		codec_request(&prefix, &request);
		assert_int_equal(codec_is_complete(&prefix), size == codec_done(&codec).size);
	}
}

static void an_inode_has_its_documented_bytes(void **state)
{
	struct inode inode = {.attributes = {0x401, 5, 1, 2, -1, 040755, 2, 7, 8},
			      .parent = ROOT_ID,
			      .flags = INODE_EXPLICIT_MTIME};
	uint8_t buffer[64];
	struct codec codec = encoder(buffer, sizeof(buffer));

	(void)state;
	codec_inode(&codec, &inode);
	assert_encoded(&codec, BYTES("\1\4\0\0\0\0\0\0\xed\x83\1\2\7\x08\5\1\0\0\0\0\0\0\0"
				     "\2\0\0\0\0\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff\1\1"));
}

static bool name_decodes(struct bytes name)
{
	uint8_t buffer[512];
	struct codec codec = encoder(buffer, sizeof(buffer));

	codec_bytes(&codec, &name, sizeof(buffer));
	codec = decoder(codec_done(&codec));
	codec_name(&codec, &name);
	return codec_is_complete(&codec);
}

static void a_name_is_any_bytes_but_slash_and_nul(void **state)
{
	char longest[NAME_MAX_BYTES + 1];

	(void)state;
	memset(longest, 0xff, sizeof(longest));
	assert_true(name_decodes((struct bytes){longest, NAME_MAX_BYTES}));
	assert_false(name_decodes((struct bytes){longest, NAME_MAX_BYTES + 1}));
	assert_true(name_decodes(BYTES("a\n")) && name_decodes(BYTES("...")) &&
		    name_decodes(BYTES(".a")));
	assert_false(name_decodes(BYTES("a/b")) || name_decodes(BYTES("a\0b")));
	assert_false(name_decodes(BYTES(".")) || name_decodes(BYTES("..")));
}

static void the_largest_query_page_and_push_fit_the_mtu(void **state)
{
	static uint8_t filler[DATAGRAM_MAX_BYTES];
	struct context context;
	struct request request = {.opcode = OP_SETATTR,
				  .sequence = UINT64_MAX,
				  .name = {filler, 0},
				  .settings = NO_SETTINGS};
	struct reply reply = {
		.sequence = UINT64_MAX, .parts = REPLY_DATA, .data = {filler, REPLY_PAGE_BYTES}};
	struct peer_message push = {PEER_PUSH,
				    .push = {UINT64_MAX, UINT64_MAX, {filler, PUSH_CHANGES_BYTES}}};
	struct envelope envelope;
	struct datagram datagram;

	(void)state;
	memset(&context, 0xff, sizeof(context));
	context.user.group_count = MAX_GROUPS;
	context.ancestor_count = MAX_ANCESTORS;
	context.user.checked = context.detached = true;
	context.handle.acl.count = context.handle.default_acl.count = ACL_MAX_ENTRIES;
	context.handle.policy = (struct policy){SCHEME_CODED, MAX_DATA_CELLS, MAX_PARITIES};
	memset(&envelope, 0xff, sizeof(envelope));

	for (envelope.kind = ENVELOPE_REQUESTS; envelope.kind <= ENVELOPE_PEER; envelope.kind++) {
		datagram_init(&datagram, envelope.kind == ENVELOPE_REQUESTS
						 ? &(struct dirty_header){0}
						 : NULL);
		datagram_open(&datagram, &envelope);
		if (envelope.kind == ENVELOPE_REQUESTS) {
			size_t left = codec_left(&datagram.codec);

			codec_context(&datagram.codec, &context);
			assert_in_range(left - codec_left(&datagram.codec), 1, CONTEXT_MAX_BYTES);
			codec_request(&datagram.codec, &request);
		} else if (envelope.kind == ENVELOPE_REPLIES) {
			codec_reply(&datagram.codec, &reply);
		} else {
			codec_peer_message(&datagram.codec, &push);
		}
		assert_false(datagram.codec.failed);
	}
}

static void no_flipped_bit_gets_through_the_gate(void **state)
{
	struct envelope envelope = {.kind = ENVELOPE_REQUESTS,
				    .claims = {7, 1000, 1000, KEY_BOUND}};
	struct secret secret = {{1}};
	struct datagram datagram;
	struct client_key key, found;
	struct gate gate;

	(void)state;
	gate_init(&gate, &secret, true);
	key_derive(&key, &secret, &envelope.claims);
	datagram_init(&datagram, NULL);
	datagram_open(&datagram, &envelope);
	datagram_add(&datagram, BYTES("messages"));

	size_t bits = 8 * datagram_seal(&datagram, key.bytes).size;

	for (size_t bit = 0; bit <= bits; bit++) {
		struct bytes rest = {datagram.data, bits / 8};
		struct received received;

		datagram.data[bit / 8] ^= 1 << bit % 8; /* the last lies past the end */
		assert_int_equal(envelope_take(&rest, &received) &&
					 gate_admits(&gate, &received, &found),
				 bit == bits);
		datagram.data[bit / 8] ^= 1 << bit % 8;
	}
}

static void fingerprints_are_one_to_one_at_every_size(void **state)
{
	struct config config;

	(void)state;
	config_defaults(&config);
	for (config.sw.sets = 1; config.sw.sets <= DIRTY_MAX_SETS; config.sw.sets *= 2) {
		uint64_t limit = (uint64_t)config.sw.sets << 32;

		assert_true(tracker_tracks(&config, TRACKER_SWITCH, limit - 1));
		assert_false(tracker_tracks(&config, TRACKER_SWITCH, limit));
		for (uint64_t id = 1; id < limit; id += id / 16 + 1) {
			struct fingerprint fingerprint = fingerprint_of(id, config.sw.sets);

			assert_true(fingerprint.set < config.sw.sets);
			assert_int_equal(fingerprint.tag == 0, (uint32_t)id == 0);
			assert_int_equal(fingerprint_directory(fingerprint, config.sw.sets), id);
		}
	}
}

static void a_new_server_takes_its_share_and_moves_nothing_else(void **state)
{
	struct placement before, after;
	struct config config;
	int moved = 0;

	(void)state;
	config_defaults(&config);
	for (int host = 0; host < 4; host++)
		config.hosts[host].present = true;
	placement_init(&before, &config);
	config.hosts[4].present = true;
	placement_init(&after, &config);

	for (int shard = 0; shard < SHARDS; shard++)
		if (before.shard_worker[shard] != after.shard_worker[shard]) {
			assert_int_equal(after.shard_worker[shard], 4 * MAX_HOST_WORKERS);
			moved++;
		}
	assert_in_range(moved, SHARDS / 5 - 40, SHARDS / 5 + 40);
	assert_int_not_equal(before.digest, after.digest);

	/* Stores depend on where names and shards lie. */
	assert_int_equal(before.digest, 0xe2138d82b2780cd6ULL);
	assert_int_equal(name_hash(ROOT_ID, BYTES("name")), 0x19027db35891ba1ULL);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_request_has_its_documented_bytes_and_no_prefix_of_them_decodes),
		cmocka_unit_test(an_inode_has_its_documented_bytes),
		cmocka_unit_test(a_name_is_any_bytes_but_slash_and_nul),
		cmocka_unit_test(the_largest_query_page_and_push_fit_the_mtu),
		cmocka_unit_test(no_flipped_bit_gets_through_the_gate),
		cmocka_unit_test(fingerprints_are_one_to_one_at_every_size),
		cmocka_unit_test(a_new_server_takes_its_share_and_moves_nothing_else),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

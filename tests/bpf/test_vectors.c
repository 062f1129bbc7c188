/*
 * Sends the vectors through a switch as real frames, and compares every byte that comes out.
 *
 * The switch is the XDP program, unless a command is given. `COMMAND start SETS WAYS` must then put
 * a fresh table on the harness's ports, and `COMMAND counters` print lines of NAME VALUE.
 */
#include <arpa/inet.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/bpf/vectors.h"

#define PATIENCE_MS 10000
#define BODY_BYTES 30
#define FENCE_TAG 0xfe9cefe9
#define RANDOM_OPERATIONS 1000
#define PIPES 4

static const char *command;
static struct datapath *xdp;
static uint32_t epoch, earlier_epoch;
static struct switch_counters expected;

static FILE *ask(const char *words)
{
	char line[PATH_MAX];
	FILE *answer;

	snprintf(line, sizeof(line), "%s %s", command, words);
	answer = popen(line, "r"); /* NOLINT(cert-env33-c): the caller's own command */
	assert_non_null(answer);
	return answer;
}

static void start(uint32_t sets, uint32_t ways)
{
	char words[64];

	earlier_epoch = epoch;
	epoch = 0;
	expected = (struct switch_counters){0};
	if (command) {
		snprintf(words, sizeof(words), "start %u %u >&2", sets, ways);
		assert_int_equal(pclose(ask(words)), 0);
		return;
	}
	datapath_close(xdp);
	xdp = harness_start(sets, ways);
	harness_introduce_hosts(xdp);
}

static struct switch_counters read_counters(void)
{
	struct switch_counters counters = {0};
	char line[128];
	FILE *answer;

	if (!command)
		return harness_counters(xdp);
	for (answer = ask("counters"); fgets(line, sizeof(line), answer);) {
#define TAKE(name, help)                                                                           \
	counters.name += strncmp(line, #name " ", sizeof(#name))                                   \
				 ? 0                                                               \
				 : strtoull(line + sizeof(#name), NULL, 10);
		SWITCH_COUNTERS(TAKE)
	}
	assert_int_equal(pclose(answer), 0);
	return counters;
}

static void assert_counted(void)
{
	struct switch_counters counted = read_counters();

	assert_int_equal(counted.queries, expected.queries);
	assert_int_equal(counted.dirty_queries, expected.dirty_queries);
	assert_int_equal(counted.inserts, expected.inserts);
	assert_int_equal(counted.overflows, expected.overflows);
	assert_int_equal(counted.removes, expected.removes);
	assert_int_equal(counted.stale_removes, expected.stale_removes);
	assert_int_equal(counted.malformed, expected.malformed);
	assert_int_equal(counted.unauthorized, expected.unauthorized);
}

static void count(enum dirty_op op, unsigned int outcome)
{
	bool stamped = outcome <= DIRTY_STALE;

	expected.queries += stamped && op == DIRTY_QUERY;
	expected.inserts += stamped && op == DIRTY_INSERT;
	expected.removes += stamped && op == DIRTY_REMOVE;
	expected.dirty_queries += outcome == DIRTY_DIRTY;
	expected.overflows += outcome == DIRTY_FULL;
	expected.stale_removes += outcome == DIRTY_STALE;
	expected.malformed += outcome == IS_MALFORMED;
	expected.unauthorized += outcome == IS_UNAUTHORIZED;
}

/* The frame as the host must get it. */
static struct frame stamped_copy(struct frame frame, unsigned int result, unsigned int from,
				 unsigned int host)
{
	struct dirty_header sent = frame.header;
	bool full = result == DIRTY_FULL;

	frame.header.result = result;
	frame.header.epoch = htonl(epoch);
	frame.header.origin_ip = frame.ip.saddr;
	frame.header.origin_port = frame.udp.source;
	if (sent.op == DIRTY_INSERT && (full ? !sent.alternative_ip : host == from)) {
		frame.ip.daddr = frame.ip.saddr;
		frame.udp.dest = frame.udp.source;
	} else {
		frame.ip.daddr = full ? sent.alternative_ip : sent.target_ip;
		frame.udp.dest = full ? sent.alternative_port : sent.target_port;
	}
	if (sent.op == DIRTY_REMOVE)
		frame.ip.daddr = INADDR_BROADCAST;

	memcpy(frame.ethernet.h_source, frame.ethernet.h_dest, ETH_ALEN);
	memset(frame.ethernet.h_dest, 0xff, ETH_ALEN);
	if (frame.ip.daddr == htonl(HOST_IP(host)))
		host_mac(frame.ethernet.h_dest, host);
	frame.ip.saddr = htonl(SWITCH_IP);
	frame.ip.ttl = 64;
	frame.udp.source = htons(DIRTY_PORT);
	frame.udp.check = 0;
	frame_mend_checksum(&frame);
	return frame;
}

static void send_and_expect(const char *name, unsigned int from, const struct frame *sent,
			    unsigned int outcome, unsigned int reaches)
{
	harness_send(from, sent);
	count(sent->header.op, outcome);
	for (unsigned int host = 0; host < HOSTS; host++) {
		struct frame got, want = *sent;

		if (!(reaches & 1U << host))
			continue;
		if (!harness_receive(host, &got, PATIENCE_MS))
			fail_msg("%s: nothing came to host %u", name, host);
		if (outcome != IS_UNTOUCHED) {
			epoch = epoch ?: ntohl(got.header.epoch);
			assert_true(epoch && epoch != earlier_epoch);
			want = stamped_copy(*sent, outcome, from, host);
		}
		if (got.size != want.size || memcmp(got.bytes, want.bytes, want.size) != 0)
			print_error("%s: host %u got another frame\n", name, host);
		assert_int_equal(got.size, want.size);
		assert_memory_equal(got.bytes, want.bytes, want.size);
	}
}

static __be32 ip_of(unsigned int host)
{
	return host == NOBODY ? 0 : htonl(HOST_IP(host));
}

/* A query that is flooded follows the frame: a copy too many would come in its place. */
static void exchange(const char *name, unsigned int from, const struct frame *sent,
		     unsigned int outcome, unsigned int reaches)
{
	struct frame fence = frame_of(from, header_of(DIRTY_QUERY, 0, FENCE_TAG, 0), 0);

	fence.header.target_ip = ip_of(STRANGER);
	send_and_expect(name, from, sent, outcome, reaches);
	send_and_expect(name, from, &fence, DIRTY_CLEAN, (1U << HOSTS) - 1);
}

static void run_vector(const struct vector *vector)
{
	for (unsigned int i = 0; i <= vector->repeats; i++) {
		struct dirty_header header =
			header_of(vector->op, vector->set, vector->tag + i, vector->sequence);
		struct frame frame;

		header.sender = htons(vector->sender);
		header.target_ip = ip_of(vector->target);
		header.alternative_ip = ip_of(vector->alternative);
		frame = frame_of(vector->from, header, BODY_BYTES);
		if (vector->change)
			vector->change(&frame);
		exchange(vector->name, vector->from, &frame, vector->outcome, vector->reaches);
	}
}

static void the_vectors_hold(void **state)
{
	(void)state;
	start(VECTOR_SETS, VECTOR_WAYS);
	for (size_t i = 0; i < vector_count; i++) {
		if (vectors[i].outcome != RESTART) {
			run_vector(&vectors[i]);
			continue;
		}
		assert_counted();
		start(VECTOR_SETS, VECTOR_WAYS);
	}
	assert_counted();
}

/* A Tofino has a remove sequence in each pipe, so a sender keeps to the sets of one. */
static void random_operations_agree_with_the_model(void **state)
{
	struct switch_model *model = switch_model_new(VECTOR_SETS, 3, 1);
	uint32_t sequence = UINT32_MAX - RANDOM_OPERATIONS / 2;
	uint64_t seed = 1;

	(void)state;
	start(VECTOR_SETS, 3);
	for (int i = 0; i < RANDOM_OPERATIONS; i++) {
		unsigned int from = random_below(&seed, HOSTS), reaches = 0;
		struct dirty_header header = random_header(&seed, VECTOR_SETS, &sequence);
		struct switch_output output;
		struct frame frame;

		header.sender = htons(ntohl(header.set) % PIPES);
		header.tag &= htonl(7);
		frame = frame_of(from, header, random_below(&seed, 1400));
		output = switch_model_process(model, &header, sizeof(header),
					      (struct address){HOST_IP(from), HOST_PORT},
					      from < SERVERS);
		for (unsigned int copy = 0; copy < output.copies; copy++)
			reaches |= output.verdict == SWITCH_PULL
					   ? (1U << SERVERS) - 1
					   : 1U << (output.to[copy].ip - HOST_IP(0));
		exchange("a random operation", from, &frame,
			 output.verdict == SWITCH_MALFORMED	 ? IS_MALFORMED
			 : output.verdict == SWITCH_UNAUTHORIZED ? IS_UNAUTHORIZED
								 : header.result,
			 reaches);
	}
	assert_true(expected.overflows && expected.stale_removes && expected.dirty_queries);
	assert_counted();
	switch_model_free(model);
}

/* So that a frame that is too long for the dirty set gets as far as the switch. */
static int widen_links(void **state)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), failed = 0;

	(void)state;
	for (unsigned int i = 0; i < 2 * HOSTS; i++) {
		struct ifreq request = {.ifr_mtu = FRAME_BYTES - ETH_HLEN};

		snprintf(request.ifr_name, IFNAMSIZ, "%s%u", i % 2 ? "host" : "port", i / 2);
		failed |= ioctl(fd, SIOCSIFMTU, &request);
	}
	close(fd);
	return failed;
}

int main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_vectors_hold),
		cmocka_unit_test(random_operations_agree_with_the_model),
	};
	int failures;

	command = argc > 1 ? argv[1] : NULL;
	harness_init();
	failures = cmocka_run_group_tests(tests, widen_links, NULL);
	datapath_close(xdp);
	return failures;
}

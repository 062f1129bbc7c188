/*
 * Sends the rig's own servers what the library never would. Each case checks the answer and the
 * counter; the script checks that the namespace has not changed.
 */
#include <errno.h>
#include <poll.h>
#include <sodium.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/config/placement.h"
#include "common/io/udp.h"
#include "common/wire/envelope.h"
#include "common/wire/request.h"
#include "netns/rig.h"
#include "tests/rig/drivers/driver.h"

#define ANSWER_TIMEOUT_MS 10000
#define FLOOD_SESSIONS 400
#define FLOOD_SLOTS 32
#define NAME_BYTES 32

/* One session with the root's owner. */
static struct {
	struct switchfs *fs;
	const struct config *config;
	struct placement placement;
	uint16_t worker;
	int socket;
	struct client_key key;
	struct context context;
	uint64_t session, sequence, clock_us;
} wire;

static uint64_t counter(const char *name)
{
	struct status status;

	must(control_status(wire.fs, wire.worker, 0, &status));
	return status_value(&status, name);
}

static void transmit(struct bytes bytes)
{
	struct sockaddr_in to = udp_sockaddr(worker_address(wire.config, wire.worker));

	expect(sendto(wire.socket, bytes.data, bytes.size, 0, (void *)&to, sizeof(to)), bytes.size);
}

static void begin(struct datagram *datagram)
{
	datagram_init(datagram, NULL);
	datagram_open(datagram, &(struct envelope){ENVELOPE_REQUESTS, wire.worker, wire.session,
						   .claims = wire.key.claims});
	codec_context(&datagram->codec, &wire.context);
}

static void add(struct datagram *datagram, struct request request)
{
	request.sequence = ++wire.sequence;
	request.since_us = wire.clock_us;
	codec_request(&datagram->codec, &request);
}

static struct bytes seal(struct datagram *datagram, struct request request)
{
	begin(datagram);
	add(datagram, request);
	return datagram_seal(datagram, wire.key.bytes);
}

/* The next reply to this sequence; a refusal comes as EKEYREJECTED. */
static struct reply await(uint64_t sequence)
{
	for (;;) {
		uint8_t data[LARGE_DATAGRAM_BYTES];
		struct received received;
		struct reply reply = {0};

		expect(poll(&(struct pollfd){wire.socket, POLLIN, 0}, 1, ANSWER_TIMEOUT_MS), 1);

		struct bytes datagram = {data, recv(wire.socket, data, sizeof(data), 0)};

		if (data[0] == DIRTY_MAGIC)
			datagram = (struct bytes){data + sizeof(struct dirty_header),
						  datagram.size - sizeof(struct dirty_header)};
		expect(envelope_take(&datagram, &received), true);
		if (received.header.kind == ENVELOPE_REFUSAL)
			return (struct reply){.status = EKEYREJECTED};

		struct codec codec = decoder(received.messages);

		wire.clock_us = received.header.clock_us;
		codec_reply(&codec, &reply);
		if (reply.sequence == sequence)
			return reply;
	}
}

static struct reply ask(struct request request)
{
	struct datagram datagram;

	transmit(seal(&datagram, request));
	return await(wire.sequence);
}

/* A request on a new name that this worker holds. It is valid until the next call. */
static struct request on_new_name(uint8_t opcode)
{
	static char text[NAME_BYTES];
	static unsigned number;
	struct bytes name = {text, 0};

	do
		name.size = sprintf(text, "wire-%u", number++);
	while (wire.placement.shard_worker
		       [reference_key(wire.placement.mode, wire.context.handle.id, name).shard] !=
	       wire.worker);
	return (struct request){opcode, .name = name, .mode = 0777};
}

static void expect_refusal(struct request request, int status, const char *counted)
{
	uint64_t before = counter(counted);

	expect(ask(request).status, status);
	expect(counter(counted), before + 1);
}

/* A request that comes again, in its own slot or after a later one, does not run again. */
static void replay(void)
{
	struct request request = on_new_name(OP_CREATE);
	struct datagram datagram;
	struct bytes create = seal(&datagram, request);
	uint64_t sequence = wire.sequence, before = counter("duplicates");
	char path[NAME_BYTES];

	transmit(create);
	must(await(sequence).status);
	sprintf(path, "%.*s", (int)request.name.size, (const char *)request.name.data);
	must(switchfs_unlink(wire.fs, path));
	transmit(create);
	must(await(sequence).status);

	request.opcode = OP_DELETE;
	expect(ask(request).status, ENOENT);
	transmit(create);
	request.opcode = OP_GETATTR;
	expect(ask(request).status, ENOENT);
	expect(counter("duplicates") >= before + 2, true);
}

static void altered_in_flight(void)
{
	struct datagram datagram;
	struct bytes create = seal(&datagram, on_new_name(OP_CREATE));
	uint64_t before = counter("unauthenticated");

	datagram.data[create.size - ENVELOPE_TAG_BYTES - 1] ^= 1;
	transmit(create);
	expect(await(wire.sequence).status, EKEYREJECTED);
	expect(counter("unauthenticated"), before + 1);
}

/* The key is bound to a user who may not write in the root. */
static void overreach(void)
{
	const struct context honest = wire.context;

	expect(ask(on_new_name(OP_CREATE)).status, EACCES);
	wire.context.handle.mode |= 0777;
	expect_refusal(on_new_name(OP_CREATE), STATUS_STALE_HANDLE, "forged_handles");
	wire.context = honest;
	wire.context.handle.uid = honest.user.uid;
	expect_refusal(on_new_name(OP_CREATE), STATUS_STALE_HANDLE, "forged_handles");

	wire.context = honest;
	wire.context.user.uid = 0;
	expect_refusal(on_new_name(OP_CREATE), EKEYREJECTED, "forbidden");
	wire.context = honest;
	wire.context.user.group_count = 1;
	expect_refusal(on_new_name(OP_CREATE), EKEYREJECTED, "forbidden");
	wire.context = honest;
	expect_refusal((struct request){OP_FREEZE, .number = US_PER_S}, EKEYREJECTED, "forbidden");
	expect_refusal((struct request){OP_REVOKE, .number = 1}, EKEYREJECTED, "forbidden");

	wire.context.user.uid = 0;
	wire.key.claims.role = KEY_TRUSTED;
	expect_refusal(on_new_name(OP_CREATE), EKEYREJECTED, "unauthenticated");
}

/* The reply to a sound request shows that the worker has got past the datagram. */
static void expect_malformed(struct bytes datagram)
{
	uint64_t before = counter("malformed");

	transmit(datagram);
	must(ask((struct request){.opcode = OP_REFRESH}).status);
	expect(counter("malformed"), before + 1);
}

static void malformed(void)
{
	struct datagram datagram;
	struct bytes create = seal(&datagram, on_new_name(OP_CREATE));
	uint8_t longer[2 * LARGE_DATAGRAM_BYTES] = {0};

	for (size_t size = 0; size < create.size; size++)
		expect_malformed((struct bytes){create.data, size});

	memcpy(longer, create.data, create.size);
	expect_malformed((struct bytes){longer, create.size + 1});
	expect_malformed((struct bytes){longer, LARGE_DATAGRAM_BYTES + 1});
	expect_malformed((struct bytes){longer, sizeof(longer)});
	for (int field = 0; field < 5; field++) {
		longer[field] ^= 0x40;
		expect_malformed((struct bytes){longer, create.size});
		longer[field] ^= 0x40;
	}

	/* Under a good tag: an unknown opcode, a request that is cut short, and an illegal name. */
	begin(&datagram);
	datagram_add(&datagram, (struct bytes){"\x3f\0\0\x01", 4});
	expect_malformed(datagram_seal(&datagram, wire.key.bytes));
	begin(&datagram);
	add(&datagram, on_new_name(OP_CREATE));
	datagram.codec.at--;
	expect_malformed(datagram_seal(&datagram, wire.key.bytes));
	expect_malformed(seal(&datagram, (struct request){OP_CREATE, .name = {"a/b", 3}}));
}

/* Creates in the root from many sessions, at the other server, while the root's owner is dead. */
static void flood(void)
{
	const struct mds_config *bounds = &wire.config->mds;
	uint16_t owner = wire.worker;
	char host[NAME_BYTES];
	struct error error;

	wire.worker = wire.placement.workers[wire.placement.workers[0] == owner];
	sprintf(host, "mds%u", owner / MAX_HOST_WORKERS);
	must(rig_kill(NULL, host, &error));
	for (int i = 0; i < FLOOD_SESSIONS; i++) {
		struct datagram datagram;

		randombytes_buf(&wire.session, sizeof(wire.session));
		must(ask((struct request){.opcode = OP_STATUS}).status);
		begin(&datagram);
		for (int slot = 0; slot < FLOOD_SLOTS; slot++) {
			struct request request = on_new_name(OP_CREATE);

			request.slot = slot;
			add(&datagram, request);
		}
		transmit(datagram_seal(&datagram, wire.key.bytes));
		/* The change that reaches the bound may pass it. */
		expect(counter("changelog_bytes") < bounds->changelog_bytes + 256, true);
		expect(counter("remembered_replies") <= bounds->remembered_replies, true);
		expect(counter("waiting_requests") <= bounds->waiting_requests, true);
	}
	expect(counter("changelog_bytes") >= bounds->changelog_bytes, true);
	expect(counter("updates") > bounds->remembered_replies, true);
	expect(counter("shed") > 0, true);
}

static void open_session(const char *key_path)
{
	struct error error;

	wire.fs = connect_from("client0");
	wire.config = control_config(wire.fs);
	placement_init(&wire.placement, wire.config);
	wire.worker = worker_of_id(&wire.placement, ROOT_ID);
	wire.socket = udp_open((struct address){0}, false, &error);
	if (wire.socket < 0 || key_read(&wire.key, key_path, &error))
		errx(1, "%s", error.text);
	randombytes_buf(&wire.session, sizeof(wire.session));
	wire.context.user = (struct user){.uid = wire.key.claims.uid, .gid = wire.key.claims.gid};
	wire.context.handle = ask((struct request){.opcode = OP_REFRESH}).handle;
	expect(wire.context.handle.id, ROOT_ID);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} cases[] = {{"replay", replay},
		     {"altered", altered_in_flight},
		     {"overreach", overreach},
		     {"malformed", malformed},
		     {"flood", flood}};

	for (size_t i = 0; argc == 3 && i < ARRAY_SIZE(cases); i++) {
		if (strcmp(argv[1], cases[i].name) != 0)
			continue;
		open_session(argv[2]);
		cases[i].run();
		close(wire.socket);
		switchfs_disconnect(wire.fs);
		return 0;
	}
	errx(2, "usage: drive_wire replay|altered|overreach|malformed|flood KEY-FILE");
}

/*
 * Each link is a queue of unanswered transfers and a socket that comes and goes. After a new
 * handshake the whole queue is sent again, in order.
 */
#include "client/access/link.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/access/stream.h"
#include "common/io/udp.h"
#include "common/membership/view.h"

#define FIRST_RETRY_US (5 * US_PER_MS)
#define LAST_RETRY_US (250 * US_PER_MS)
#define HANDSHAKE_US (5 * US_PER_S)
#define TICK_US (500 * US_PER_MS)

enum link_state {
	LINK_DOWN,
	LINK_GREETS,
	LINK_PROVES,
	LINK_UP,
};

struct link {
	struct links *links;
	uint8_t node;
	enum link_state state;
	struct stream stream;
	struct transfers waiting; /* for the link to come up */
	struct transfer handshake;
	uint8_t hello[DATA_SMALL_PAYLOAD_BYTES];
	uint8_t nonce[DATA_SMALL_PAYLOAD_BYTES]; /* it replaces a copy of the hello */
	size_t hello_bytes;
	uint64_t due_us; /* of the next attempt, or of the end of this one */
	uint64_t retry_us;
	int last_failure;
	uint64_t boot; /* the node's, or 0 before it has been met */
};

struct links {
	const struct config *config;
	const struct client_key *key;
	uint64_t session;
	int epoll_fd;
	struct error *error;
	struct link *by_node[MAX_HOSTS];
	struct transfers failed;
	struct transfers refused; /* by a node that leaves; they wait for the next view */
	uint64_t view;		  /* the serial of the one by which all were routed */
	size_t pending;
	bool has_news;
	uint64_t reboots;
	/* Time passes only while the loop runs: an application may pause between its calls. */
	uint64_t now_us, clock_us;
	uint64_t expiry_us; /* no transfer's deadline is earlier */
};

struct links *links_new(const struct config *config, const struct client_key *key, uint64_t session,
			int epoll_fd, struct error *error)
{
	struct links *links = calloc(1, sizeof(*links));

	if (links) {
		*links = (struct links){config, key, session, epoll_fd, error, .expiry_us = NEVER};
		TAILQ_INIT(&links->failed);
		TAILQ_INIT(&links->refused);
	}
	return links;
}

static void read_clock(struct links *links)
{
	uint64_t clock_us = clock_monotonic_us();

	links->now_us += min_u64(clock_us - links->clock_us, 2 * TICK_US);
	links->clock_us = clock_us;
}

static void fail(struct link *link, struct transfer *transfer, int result, const char *cause)
{
	const struct data_config *config = &link->links->config->data_nodes[link->node];
	char address[ADDRESS_TEXT_BYTES];

	error_format(link->links->error, "data%u (%s) %s%s%s", link->node,
		     udp_address_text(address, (struct address){config->ip, config->port}), cause,
		     link->last_failure ? ": " : "",
		     link->last_failure ? strerror(-link->last_failure) : "");
	transfer->failure = result;
	TAILQ_REMOVE(&link->waiting, transfer, link);
	TAILQ_INSERT_TAIL(&link->links->failed, transfer, link);
}

static void hang_up(struct link *link)
{
	struct transfers abandoned = TAILQ_HEAD_INITIALIZER(abandoned);

	if (link->state != LINK_DOWN)
		stream_close(&link->stream, link->state == LINK_UP ? &link->waiting : &abandoned);
	link->state = LINK_DOWN;
	link->retry_us = min_u64(max_u64(2 * link->retry_us, FIRST_RETRY_US), LAST_RETRY_US);
	link->due_us = link->links->now_us + link->retry_us;
}

static const char *refusal_text(int result)
{
	if (result == -EKEYREJECTED)
		return "refused the key";
	if (result == -ENXIO)
		return "is another node; check the [dataN] sections";
	return result == -EPROTONOSUPPORT ? "speaks another version" : NULL;
}

static void on_failure(struct link *link, int result)
{
	const char *refusal = refusal_text(result);
	bool was_up = link->state == LINK_UP;

	hang_up(link);
	link->last_failure = refusal ? 0 : result;
	for (struct transfer *transfer = TAILQ_FIRST(&link->waiting), *next; transfer;
	     transfer = next) {
		next = TAILQ_NEXT(transfer, link);
		if (refusal)
			fail(link, transfer, result == -EKEYREJECTED ? result : -EIO, refusal);
		else if (transfer->timeout_us && !was_up)
			fail(link, transfer, -ETIMEDOUT, "does not answer");
	}
}

static void send_handshake(struct link *link, enum link_state state, uint8_t opcode)
{
	link->state = state;
	link->handshake = (struct transfer){.header = {.opcode = opcode}};
	if (opcode == DATA_HELLO) {
		link->handshake.header.payload_bytes = link->hello_bytes;
		link->handshake.header.extent.size = DATA_NONCE_BYTES;
		link->handshake.data = memcpy(link->nonce, link->hello, link->hello_bytes);
	}
	stream_add(&link->stream, &link->handshake);
}

static void dial(struct link *link)
{
	const struct links *links = link->links;
	const struct data_config *config = &links->config->data_nodes[link->node];
	struct data_hello hello = {link->node, links->key->claims, links->session, {0}};
	struct codec codec = encoder(link->hello, sizeof(link->hello));
	int result = stream_open(&link->stream, (struct address){config->ip, config->port},
				 links->epoll_fd, link);

	if (result) {
		on_failure(link, result);
		return;
	}
	randombytes_buf(hello.nonce, sizeof(hello.nonce));
	codec_data_hello(&codec, &hello);
	link->hello_bytes = codec_done(&codec).size;
	link->due_us = links->now_us + HANDSHAKE_US;
	send_handshake(link, LINK_GREETS, DATA_HELLO);
}

static void continue_handshake(struct link *link)
{
	if (link->state == LINK_GREETS) {
		if (link->links->config->cluster.auth)
			data_seals_init(&link->stream.requests, &link->stream.replies,
					link->links->key->bytes,
					(struct bytes){link->hello, link->hello_bytes},
					link->nonce);
		send_handshake(link, LINK_PROVES, DATA_PROVE);
		return;
	}
	link->links->reboots += link->boot && link->boot != link->stream.reply.extent.id;
	link->boot = link->stream.reply.extent.id;
	link->state = LINK_UP;
	link->retry_us = 0;
	link->last_failure = 0;
	for (struct transfer *transfer; (transfer = TAILQ_FIRST(&link->waiting));) {
		TAILQ_REMOVE(&link->waiting, transfer, link);
		stream_add(&link->stream, transfer);
	}
}

void link_on_ready(struct link *link)
{
	struct transfer *transfer;
	int result = 0;

	link->stream.is_blocked = false;
	while (link->state != LINK_DOWN &&
	       (result = stream_receive(&link->stream, &transfer)) == 1) {
		int status = -link->stream.reply.status;

		if (link->state == LINK_UP && status == -EREMOTE) {
			TAILQ_INSERT_TAIL(&link->links->refused, transfer, link);
		} else if (link->state == LINK_UP) {
			link->links->pending--;
			transfer->done(transfer, status);
		} else if (status) {
			on_failure(link, status);
		} else {
			continue_handshake(link);
		}
	}
	if (result < 0)
		on_failure(link, result);
}

static struct link *link_to(struct links *links, uint8_t node)
{
	if (!links->by_node[node] && (links->by_node[node] = calloc(1, sizeof(struct link)))) {
		links->by_node[node]->links = links;
		links->by_node[node]->node = node;
		TAILQ_INIT(&links->by_node[node]->waiting);
	}
	return links->by_node[node];
}

static uint8_t holder_of(const struct links *links, const struct transfer *transfer)
{
	return view_data_holder(&links->config->view, transfer->node,
				id_shard(transfer->header.extent.id));
}

static void route(struct links *links, struct transfer *transfer)
{
	uint8_t node = holder_of(links, transfer);
	bool is_known = links->config->data_nodes[node].present;
	struct link *link = is_known ? link_to(links, node) : NULL;

	if (!link) {
		if (!is_known)
			error_format(links->error, "the config has no section [data%u]", node);
		transfer->failure = is_known ? -ENOMEM : -EIO;
		TAILQ_INSERT_TAIL(&links->failed, transfer, link);
	} else if (link->state == LINK_UP) {
		stream_add(&link->stream, transfer);
	} else {
		TAILQ_INSERT_TAIL(&link->waiting, transfer, link);
	}
}

/* A node that has refused a shard refuses it for good, so what it refused is older than the rest.
 */
static void follow_view(struct links *links)
{
	struct transfers moving = TAILQ_HEAD_INITIALIZER(moving);

	if (links->view == links->config->view.serial)
		return;
	links->view = links->config->view.serial;
	TAILQ_CONCAT(&moving, &links->refused, link);
	for (int node = 0; node < MAX_HOSTS; node++) {
		struct link *link = links->by_node[node];

		if (!link || !links->config->view.heirs[node])
			continue;
		hang_up(link);
		link->due_us = 0;
		TAILQ_CONCAT(&moving, &link->waiting, link);
	}
	for (struct transfer *transfer; (transfer = TAILQ_FIRST(&moving));) {
		TAILQ_REMOVE(&moving, transfer, link);
		route(links, transfer);
	}
}

void links_submit(struct links *links, uint8_t node, struct transfer *transfer)
{
	read_clock(links);
	follow_view(links);
	links->pending++;
	links->has_news = true;
	transfer->node = node;
	transfer->header.payload_bytes =
		transfer->header.opcode == DATA_WRITE ? transfer->header.extent.size : 0;
	transfer->deadline_us =
		links->now_us + (transfer->timeout_us ?: links->config->client.timeout_us);
	links->expiry_us = min_u64(links->expiry_us, transfer->deadline_us);
	route(links, transfer);
}

bool links_need_view(const struct links *links)
{
	for (int node = 0; links->pending && node < MAX_HOSTS; node++) {
		const struct link *link = links->by_node[node];

		if (link && link->last_failure && !TAILQ_EMPTY(&link->waiting))
			return true;
	}
	return !TAILQ_EMPTY(&links->refused);
}

uint64_t links_reboots(const struct links *links)
{
	return links->reboots;
}

bool links_are_busy(const struct links *links)
{
	return links->pending;
}

bool links_have_news(const struct links *links)
{
	return links->has_news;
}

static uint64_t earliest_deadline_us(const struct transfers *transfers)
{
	const struct transfer *transfer;
	uint64_t earliest_us = NEVER;

	TAILQ_FOREACH(transfer, transfers, link)
		earliest_us = min_u64(earliest_us, transfer->deadline_us);
	return earliest_us;
}

/* A transfer can be taken back only with its socket. Returns the next deadline. */
static uint64_t expire(struct link *link)
{
	uint64_t now_us = link->links->now_us;

	if (link->state == LINK_UP) {
		uint64_t earliest_us = earliest_deadline_us(&link->stream.transfers);

		if (earliest_us > now_us)
			return earliest_us;
		hang_up(link);
	}
	for (struct transfer *transfer = TAILQ_FIRST(&link->waiting), *next; transfer;
	     transfer = next) {
		next = TAILQ_NEXT(transfer, link);
		if (transfer->deadline_us <= now_us)
			fail(link, transfer, -ETIMEDOUT, "does not answer");
	}
	return earliest_deadline_us(&link->waiting);
}

/* Returns the next deadline. */
static uint64_t expire_refused(struct links *links, uint64_t now_us, int result)
{
	for (struct transfer *transfer = TAILQ_FIRST(&links->refused), *next; transfer;
	     transfer = next) {
		next = TAILQ_NEXT(transfer, link);
		if (transfer->deadline_us > now_us)
			continue;
		error_format(links->error,
			     "data%u is leaving and has not handed the file over; see `switchfs "
			     "cluster show`",
			     holder_of(links, transfer));
		transfer->failure = result;
		TAILQ_REMOVE(&links->refused, transfer, link);
		TAILQ_INSERT_TAIL(&links->failed, transfer, link);
	}
	return earliest_deadline_us(&links->refused);
}

static void report_failures(struct links *links)
{
	for (struct transfer *transfer; (transfer = TAILQ_FIRST(&links->failed));) {
		TAILQ_REMOVE(&links->failed, transfer, link);
		links->pending--;
		transfer->done(transfer, transfer->failure);
	}
}

void links_expire(struct links *links)
{
	if (!links->pending)
		return;
	read_clock(links);
	follow_view(links);
	if (links->expiry_us <= links->now_us) {
		links->expiry_us = expire_refused(links, links->now_us, -ETIMEDOUT);
		for (int node = 0; node < MAX_HOSTS; node++)
			if (links->by_node[node])
				links->expiry_us =
					min_u64(links->expiry_us, expire(links->by_node[node]));
	}
	report_failures(links);
}

static uint64_t send_due(struct link *link)
{
	if (link->state == LINK_DOWN && TAILQ_EMPTY(&link->waiting))
		return NEVER;
	if (link->state == LINK_DOWN && link->due_us <= link->links->now_us)
		dial(link);

	int result = link->state == LINK_DOWN ? 0 : stream_send(&link->stream);

	if (!result && link->state != LINK_DOWN && link->state != LINK_UP &&
	    link->due_us <= link->links->now_us)
		result = -ETIMEDOUT;
	if (result)
		on_failure(link, result);
	return link->state == LINK_UP ? NEVER : link->due_us;
}

uint64_t links_send(struct links *links)
{
	links->has_news = false;
	if (!links->pending)
		return NEVER;

	uint64_t due_us = min_u64(links->expiry_us, links->now_us + TICK_US);

	for (int node = 0; node < MAX_HOSTS; node++)
		if (links->by_node[node])
			due_us = min_u64(due_us, send_due(links->by_node[node]));
	if (!TAILQ_EMPTY(&links->failed) || due_us < links->now_us)
		due_us = links->now_us;
	return links->clock_us + (due_us - links->now_us);
}

void links_free(struct links *links)
{
	while (links && links->pending) {
		for (int node = 0; node < MAX_HOSTS; node++) {
			struct link *link = links->by_node[node];

			if (link)
				hang_up(link);
			while (link && !TAILQ_EMPTY(&link->waiting))
				fail(link, TAILQ_FIRST(&link->waiting), -ECANCELED, "was left");
		}
		expire_refused(links, NEVER, -ECANCELED);
		report_failures(links);
	}
	for (int node = 0; links && node < MAX_HOSTS; node++) {
		if (links->by_node[node])
			hang_up(links->by_node[node]);
		free(links->by_node[node]);
	}
	free(links);
}

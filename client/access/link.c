/* Each link is a socket that is dialled when there is something to send. Its failure fails all. */
#include "client/access/link.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/access/datagrams.h"
#include "client/access/stream.h"
#include "common/io/udp.h"
#include "common/membership/view.h"

#define SUSPICION_FAILOVERS 5
#define TICKS_PER_FAILOVER 8

enum link_state {
	LINK_DOWN,
	LINK_GREETS,
	LINK_PROVES,
	LINK_UP,
};

struct link {
	struct watch watch;
	struct links *links;
	uint8_t node;
	enum link_state state;
	struct stream stream;
	struct transfers waiting; /* for the link to come up */
	size_t pending;
	struct transfer handshake;
	uint8_t hello[DATA_SMALL_PAYLOAD_BYTES];
	uint8_t nonce[DATA_SMALL_PAYLOAD_BYTES]; /* it replaces a copy of the hello */
	size_t hello_bytes;
	uint64_t heard_us, patience_us; /* the longest of what is pending */
	uint64_t suspect_until_us;	/* on clock_monotonic_us() */
	bool was_silent;
};

struct links {
	const struct config *config;
	const struct client_key *key;
	uint64_t session;
	int epoll_fd;
	struct error *error;
	struct link *by_node[MAX_HOSTS];
	uint64_t known, busy, suspects; /* masks of nodes */
	struct datagrams *datagrams;
	struct transfers failed;
	struct timers timers;
	bool has_news, wants_view;
	uint64_t now_us, clock_us;
};

struct links *links_new(const struct config *config, const struct client_key *key, uint64_t session,
			int epoll_fd, struct error *error)
{
	struct links *links = calloc(1, sizeof(*links));

	if (links) {
		*links = (struct links){config, key, session, epoll_fd, .error = error};
		TAILQ_INIT(&links->failed);
	}
	return links;
}

static uint64_t tick_us(const struct links *links)
{
	return links->config->data.failover_us / TICKS_PER_FAILOVER;
}

uint64_t links_now_us(struct links *links)
{
	uint64_t clock_us = clock_monotonic_us();

	links->now_us += min_u64(clock_us - links->clock_us, 2 * tick_us(links));
	links->clock_us = clock_us;
	return links->now_us;
}

void links_after(struct links *links, struct timer *timer, uint64_t delay_us, timer_fn *fire)
{
	links->has_news |= !delay_us;
	timer_start(&links->timers, timer, delay_us ? links_now_us(links) + delay_us : 0, fire);
}

void links_stop_timer(struct links *links, struct timer *timer)
{
	timer_stop(&links->timers, timer);
}

static void fail(struct links *links, struct transfer *transfer, uint8_t node, int result)
{
	transfer->reply = (struct data_header){.status = -result, .culprit = node};
	TAILQ_INSERT_TAIL(&links->failed, transfer, link);
}

static void hang_up(struct link *link, int result)
{
	struct transfers abandoned = TAILQ_HEAD_INITIALIZER(abandoned);

	if (link->state != LINK_DOWN)
		stream_close(&link->stream, link->state == LINK_UP ? &link->waiting : &abandoned);
	link->state = LINK_DOWN;
	link->pending = 0;
	link->links->busy &= ~HOST_BIT(link->node);
	for (struct transfer *transfer; (transfer = TAILQ_FIRST(&link->waiting));) {
		TAILQ_REMOVE(&link->waiting, transfer, link);
		fail(link->links, transfer, link->node, result);
	}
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
	struct links *links = link->links;
	const struct data_config *config = &links->config->data_nodes[link->node];
	const char *refusal = refusal_text(result);
	char address[ADDRESS_TEXT_BYTES];

	if (link->pending) {
		error_format(links->error, "data%u (%s) %s%s", link->node,
			     udp_address_text(address, (struct address){config->ip, config->port}),
			     refusal ?: "does not answer: ", refusal ? "" : strerror(-result));
		links->suspects |= HOST_BIT(link->node);
		link->suspect_until_us =
			links->clock_us + SUSPICION_FAILOVERS * links->config->data.failover_us;
		link->was_silent = result == -ETIMEDOUT && link->state != LINK_UP;
	}
	hang_up(link, refusal ? result : -ETIMEDOUT);
}

static void send_handshake(struct link *link, enum link_state state, uint8_t opcode)
{
	link->state = state;
	link->handshake = (struct transfer){.header = {.opcode = opcode}};
	if (opcode == DATA_HELLO) {
		link->handshake.header.payload_bytes = link->hello_bytes;
		link->handshake.header.size = DATA_NONCE_BYTES;
		link->handshake.data = memcpy(link->nonce, link->hello, link->hello_bytes);
	}
	stream_add(&link->stream, &link->handshake);
}

static int dial(struct link *link)
{
	const struct links *links = link->links;
	const struct data_config *config = &links->config->data_nodes[link->node];
	struct data_hello hello = {link->node, links->key->claims, links->session, {0}};
	struct codec codec = encoder(link->hello, sizeof(link->hello));
	int result = stream_open(&link->stream, (struct address){config->ip, config->port},
				 links->epoll_fd, &link->watch);

	if (result)
		return result;
	randombytes_buf(hello.nonce, sizeof(hello.nonce));
	codec_data_hello(&codec, &hello);
	link->hello_bytes = codec_done(&codec).size;
	send_handshake(link, LINK_GREETS, DATA_HELLO);
	return 0;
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
	link->state = LINK_UP;
	links_forgive(link->links, HOST_BIT(link->node));
	for (struct transfer *transfer; (transfer = TAILQ_FIRST(&link->waiting));) {
		TAILQ_REMOVE(&link->waiting, transfer, link);
		stream_add(&link->stream, transfer);
	}
}

static void on_ready(struct watch *watch)
{
	struct link *link = container_of(watch, struct link, watch);
	struct transfer *transfer;
	int result = 0;

	link->stream.is_blocked = false;
	while (link->state != LINK_DOWN &&
	       (result = stream_receive(&link->stream, &transfer)) == 1) {
		int status = -transfer->reply.status;

		link->heard_us = links_now_us(link->links);
		if (link->state == LINK_UP) {
			if (--link->pending == 0)
				link->links->busy &= ~HOST_BIT(link->node);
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
		*links->by_node[node] = (struct link){{on_ready}, links, .node = node};
		TAILQ_INIT(&links->by_node[node]->waiting);
		links->known |= HOST_BIT(node);
	}
	return links->by_node[node];
}

void links_submit(struct links *links, uint8_t node, struct transfer *transfer)
{
	struct data_header *header = &transfer->header;
	bool is_known = links->config->data_nodes[node].present;
	struct link *link = is_known ? link_to(links, node) : NULL;

	links->has_news = true;
	if (!is_known) {
		error_format(links->error, "data%u is not in the cluster", node);
		links->wants_view = true;
	}
	if (!link) {
		fail(links, transfer, node, is_known ? -ENOMEM : -EREMOTE);
		return;
	}
	header->payload_bytes = data_opcode_has_payload(header->opcode) ? header->size : 0;
	header->patience_ms = min_u64(transfer->patience_us / US_PER_MS, UINT32_MAX);
	if (link->pending++ == 0) {
		link->heard_us = links_now_us(links);
		link->patience_us = 0;
		links->busy |= HOST_BIT(node);
	}
	link->patience_us = max_u64(link->patience_us, transfer->patience_us);
	if (link->state == LINK_UP)
		stream_add(&link->stream, transfer);
	else
		TAILQ_INSERT_TAIL(&link->waiting, transfer, link);
}

bool links_try_datagrams(struct links *links, struct transfer *transfer)
{
	if (!links->datagrams)
		links->datagrams = datagrams_new(links, links->config, links->key, links->session,
						 links->epoll_fd);
	return links->datagrams && datagrams_send(links->datagrams, transfer);
}

uint64_t links_suspects(const struct links *links)
{
	uint64_t suspects = 0;

	FOR_EACH_BIT(node, links->suspects)
		if (links->by_node[node]->suspect_until_us > clock_monotonic_us())
			suspects |= HOST_BIT(node);
	return suspects;
}

uint64_t links_silent(const struct links *links)
{
	uint64_t silent = 0;

	FOR_EACH_BIT(node, links_suspects(links))
		silent |= links->by_node[node]->was_silent ? HOST_BIT(node) : 0;
	return silent;
}

void links_forgive(struct links *links, uint64_t nodes)
{
	links->suspects &= ~nodes;
}

void links_want_view(struct links *links)
{
	links->wants_view = true;
}

bool links_take_view_wish(struct links *links)
{
	bool wants_view = links->wants_view;

	links->wants_view = false;
	return wants_view;
}

bool links_are_busy(const struct links *links)
{
	return links->busy || !TAILQ_EMPTY(&links->failed) ||
	       timers_deadline_us(&links->timers) != NEVER;
}

bool links_have_news(const struct links *links)
{
	return links->has_news;
}

static void report_failures(struct links *links)
{
	for (struct transfer *transfer; (transfer = TAILQ_FIRST(&links->failed));) {
		TAILQ_REMOVE(&links->failed, transfer, link);
		transfer->done(transfer, -transfer->reply.status);
	}
}

static bool is_overdue(const struct link *link)
{
	return link->pending && link->heard_us + link->patience_us <= link->links->now_us;
}

void links_expire(struct links *links)
{
	if (!links_are_busy(links))
		return;
	links_now_us(links);
	FOR_EACH_BIT(node, links->busy) {
		struct link *link = links->by_node[node];

		if (is_overdue(link))
			on_ready(&link->watch);
		if (is_overdue(link))
			on_failure(link, -ETIMEDOUT);
	}
	report_failures(links);
	while (timers_fire_next(&links->timers, links->now_us, links))
		;
}

uint64_t links_send(struct links *links)
{
	links->has_news = false;
	if (!links_are_busy(links))
		return NEVER;

	uint64_t due_us =
		min_u64(timers_deadline_us(&links->timers), links->now_us + tick_us(links));

	FOR_EACH_BIT(node, links->busy) {
		struct link *link = links->by_node[node];
		int result =
			(link->state == LINK_DOWN ? dial(link) : 0) ?: stream_send(&link->stream);

		if (result)
			on_failure(link, result);
		else
			due_us = min_u64(due_us, link->heard_us + link->patience_us);
	}
	if (!TAILQ_EMPTY(&links->failed) || due_us < links->now_us)
		due_us = links->now_us;
	return links->clock_us + (due_us - links->now_us);
}

void links_cancel(struct links *links)
{
	if (!links)
		return;
	datagrams_free(links->datagrams);
	links->datagrams = NULL;
	do {
		FOR_EACH_BIT(node, links->known)
			hang_up(links->by_node[node], -ECANCELED);
		report_failures(links);
	} while (links->busy);
}

void links_free(struct links *links)
{
	links_cancel(links);
	for (int node = 0; links && node < MAX_HOSTS; node++)
		free(links->by_node[node]);
	free(links);
}

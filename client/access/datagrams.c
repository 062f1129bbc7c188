/* Each is sent once. It has succeeded when every node of its route has answered for itself. */
#include "client/access/datagrams.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "common/io/udp.h"
#include "common/membership/view.h"

#define ANSWER_TIMEOUT_US (100 * US_PER_MS)
#define REST_US (10 * US_PER_S) /* after a loss, for which writes go over TCP */
#define MAX_PACKETS 64		/* unanswered */
#define ACKS_AT_ONCE 16

struct flight {
	struct timer timer;
	struct datagrams *datagrams;
	struct transfer *transfer; /* NULL if it is free */
	uint64_t serial;
	uint64_t missing; /* a mask of nodes */
};

struct datagrams {
	struct watch watch;
	struct links *links;
	const struct config *config;
	const struct client_key *key;
	uint64_t session, serial;
	int fd;
	unsigned int packets;
	uint64_t rests_until_us;
	struct flight flights[PACKET_WINDOW];
};

static unsigned int packet_count(const struct transfer *transfer)
{
	return (transfer->header.size + PACKET_PIECE_BYTES - 1) / PACKET_PIECE_BYTES;
}

static void land(struct flight *flight, uint8_t culprit, int result)
{
	struct transfer *transfer = flight->transfer;

	links_stop_timer(flight->datagrams->links, &flight->timer);
	flight->datagrams->packets -= packet_count(transfer);
	flight->transfer = NULL;
	transfer->reply = (struct data_header){.status = -result, .culprit = culprit};
	transfer->done(transfer, result);
}

static void take_ack(struct datagrams *datagrams, const struct packet_header *ack)
{
	struct flight *flight = &datagrams->flights[le64toh(ack->serial) % PACKET_WINDOW];

	if (ack->tag != packet_tag(ack, sizeof(*ack), datagrams->key->bytes) ||
	    ack->kind != PACKET_ACK || le64toh(ack->session) != datagrams->session ||
	    ack->node >= MAX_HOSTS || !flight->transfer || flight->serial != le64toh(ack->serial))
		return;
	flight->missing &= ~HOST_BIT(ack->node);
	if (ack->status || !flight->missing)
		land(flight, ack->node, -ack->status);
}

static void on_ready(struct watch *watch)
{
	struct datagrams *datagrams = container_of(watch, struct datagrams, watch);
	struct packet_header acks[ACKS_AT_ONCE];
	struct mmsghdr messages[ACKS_AT_ONCE];
	struct iovec vectors[ACKS_AT_ONCE];

	for (int i = 0; i < ACKS_AT_ONCE; i++) {
		vectors[i] = (struct iovec){&acks[i], sizeof(acks[i])};
		messages[i] =
			(struct mmsghdr){.msg_hdr = {.msg_iov = &vectors[i], .msg_iovlen = 1}};
	}
	for (int count = ACKS_AT_ONCE, turns = PACKET_WINDOW; count == ACKS_AT_ONCE && turns;
	     turns--) {
		count = recvmmsg(datagrams->fd, messages, ACKS_AT_ONCE, MSG_DONTWAIT, NULL);
		for (int i = 0; i < count; i++)
			if (messages[i].msg_len == sizeof(acks[i]))
				take_ack(datagrams, &acks[i]);
	}
}

static void on_overdue(void *links, struct timer *timer)
{
	struct flight *flight = container_of(timer, struct flight, timer);
	uint64_t serial = flight->serial;

	(void)links;
	on_ready(&flight->datagrams->watch);
	if (!flight->transfer || flight->serial != serial)
		return;
	flight->datagrams->rests_until_us = clock_monotonic_us() + REST_US;
	land(flight, NO_NODE, -ETIMEDOUT);
}

/* The tags cover what the UDP checksum would, and without one a kernel can readdress a packet. */
struct datagrams *datagrams_new(struct links *links, const struct config *config,
				const struct client_key *key, uint64_t session, int epoll_fd)
{
	struct datagrams *datagrams = malloc(sizeof(*datagrams));
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), on = 1;

	if (datagrams && fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_NO_CHECK, &on, sizeof(on)) &&
	    !epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd,
		       &(struct epoll_event){EPOLLIN, {.ptr = &datagrams->watch}})) {
		*datagrams = (struct datagrams){{on_ready}, links, config, key, session, .fd = fd};
		return datagrams;
	}
	if (fd >= 0)
		close(fd);
	free(datagrams);
	return NULL;
}

void datagrams_free(struct datagrams *datagrams)
{
	if (!datagrams)
		return;
	datagrams->rests_until_us = NEVER;
	for (int i = 0; i < PACKET_WINDOW; i++)
		if (datagrams->flights[i].transfer)
			land(&datagrams->flights[i], NO_NODE, -ECANCELED);
	close(datagrams->fd);
	free(datagrams);
}

static size_t build(const struct datagrams *datagrams, const struct transfer *transfer,
		    unsigned int index, uint8_t packet[PACKET_MAX_BYTES])
{
	const struct data_header *write = &transfer->header;
	const struct claims *claims = &datagrams->key->claims;
	struct packet_header header = {.version = DATA_VERSION,
				       .kind = PACKET_WRITE,
				       .index = index,
				       .count = packet_count(transfer),
				       .session = htole64(datagrams->session),
				       .serial = htole64(datagrams->serial)};
	size_t start = (size_t)index * PACKET_PIECE_BYTES;
	uint8_t *end = mempcpy(packet, &header, sizeof(header));

	if (index == 0) {
		struct packet_opening opening = {write->ticket,
						 htole64(write->id),
						 htole64(write->offset),
						 htole32(write->size),
						 htole32(claims->uid),
						 htole32(claims->gid),
						 claims->role,
						 write->flags & DATA_TREE,
						 .route_count = write->route.count};

		memcpy(opening.route, write->route.nodes, write->route.count);
		end = mempcpy(end, &opening, sizeof(opening));
	}
	end = mempcpy(end, transfer->data + start,
		      min_u64(write->size - start, PACKET_PIECE_BYTES));
	header.tag = packet_tag(packet, end - packet, datagrams->key->bytes);
	memcpy(packet, &header, sizeof(header));
	return end - packet;
}

static bool transmit(const struct datagrams *datagrams, const struct transfer *transfer)
{
	const struct data_config *node =
		&datagrams->config->data_nodes[transfer->header.route.nodes[0]];
	struct sockaddr_in to = udp_sockaddr((struct address){node->ip, node->port});
	uint8_t packets[PACKET_MAX_PIECES][PACKET_MAX_BYTES];
	struct mmsghdr messages[PACKET_MAX_PIECES];
	struct iovec vectors[PACKET_MAX_PIECES];

	for (unsigned int i = 0; i < packet_count(transfer); i++) {
		vectors[i] = (struct iovec){packets[i], build(datagrams, transfer, i, packets[i])};
		messages[i] = (struct mmsghdr){
			.msg_hdr = {&to, sizeof(to), &vectors[i], .msg_iovlen = 1}};
	}
	return node->present && sendmmsg(datagrams->fd, messages, packet_count(transfer), 0) > 0;
}

bool datagrams_send(struct datagrams *datagrams, struct transfer *transfer)
{
	struct flight *flight = &datagrams->flights[(datagrams->serial + 1) % PACKET_WINDOW];
	const struct route *route = &transfer->header.route;

	if (flight->transfer || datagrams->packets + packet_count(transfer) > MAX_PACKETS ||
	    clock_monotonic_us() < datagrams->rests_until_us)
		return false;
	datagrams->serial++;
	if (!transmit(datagrams, transfer))
		return false;

	*flight = (struct flight){
		.datagrams = datagrams, .transfer = transfer, .serial = datagrams->serial};
	for (unsigned int rank = 0; rank < route->count; rank++)
		flight->missing |= HOST_BIT(route->nodes[rank]);
	datagrams->packets += packet_count(transfer);
	links_after(datagrams->links, &flight->timer, ANSWER_TIMEOUT_US, on_overdue);
	return true;
}

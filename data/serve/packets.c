/* Checks a write at its first datagram, gathers the rest, stores it and answers the client. */
#include "data/serve/packets.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/access/link.h"
#include "common/io/udp.h"

#define MAX_WRITES 1024	   /* being gathered */
#define MAX_SESSIONS 16384 /* whose serials are remembered */
#define BATCH 16
#define WINDOW_BITS 64

_Static_assert(PACKET_WINDOW <= WINDOW_BITS, "every unanswered serial is in the window");

/* A copy that the network has made must not land after a later write. */
struct session {
	struct idmap_node node;
	uint64_t highest, seen; /* bit N: the serial N below the highest */
	uint64_t issued_us;	/* of its latest ticket */
};

struct write {
	struct idmap_node node;
	struct asker asker;
	struct order order;
	struct client_key key;
	struct packet_header first;
	uint8_t missing; /* a mask of pieces */
	uint8_t data[PACKET_MAX_PIECES * PACKET_PIECE_BYTES];
};

struct packet {
	struct packet_header header;
	union {
		struct packet_opening opening;
		uint8_t rest[sizeof(struct packet_opening) + PACKET_PIECE_BYTES];
	};
};

struct packets {
	struct service *service;
	int fd;
	struct completion readable;
	struct idmap sessions, writes;
	struct write *spare;
	struct packet batch[BATCH];
};

static uint64_t key_of(const struct packet_header *header)
{
	return header->session + header->serial * 0x9e3779b97f4a7c15ULL;
}

static bool is_new(struct packets *packets, const struct write *write)
{
	uint64_t id = write->first.session ^ write->asker.claims.id;
	uint64_t serial = le64toh(write->first.serial);
	struct session *session = idmap_find(&packets->sessions, id);

	if (!session && idmap_count(&packets->sessions) == MAX_SESSIONS) {
		session = idmap_oldest(&packets->sessions);
		guard_forget(&packets->service->guard, session->issued_us + 1);
		session->highest = session->seen = 0;
	}
	if (session)
		idmap_remove(&packets->sessions, &session->node);
	else
		session = must_alloc(sizeof(*session));
	idmap_add(&packets->sessions, &session->node, id);
	session->issued_us = max_u64(session->issued_us, write->order.ticket.grant.issued_us);

	if (serial > session->highest) {
		uint64_t step = serial - session->highest;

		session->seen = step < WINDOW_BITS ? session->seen << step : 0;
		session->highest = serial;
	}

	uint64_t age = session->highest - serial;

	if (age >= WINDOW_BITS || (session->seen >> age & 1))
		return false;
	session->seen |= (uint64_t)1 << age;
	return true;
}

static void acknowledge(const struct packets *packets, const struct write *write, int result,
			uint8_t node)
{
	struct sockaddr_in to = {
		AF_INET, write->first.hop.client_port, {write->first.hop.client_ip}, {0}};
	struct packet_header ack = {.version = DATA_VERSION,
				    .kind = PACKET_ACK,
				    .status = -result,
				    .node = node,
				    .session = write->first.session,
				    .serial = write->first.serial};

	ack.tag = packet_tag(&ack, sizeof(ack), write->key.bytes);
	sendto(packets->fd, &ack, sizeof(ack), MSG_DONTWAIT, (struct sockaddr *)&to, sizeof(to));
}

static const struct data_config *node_at(const struct packets *packets, const struct write *write,
					 unsigned int rank)
{
	const struct service *service = packets->service;
	uint8_t node = write->order.header.route.nodes[rank];

	if (service->config->data_nodes[node].present)
		return &service->config->data_nodes[node];
	links_want_view(connection_links(service->relay));
	acknowledge(packets, write, -EREMOTE, node);
	return NULL;
}

static void forward(struct packets *packets, const struct write *write, struct packet *packet,
		    size_t size)
{
	const struct data_header *header = &write->order.header;
	bool is_tree = header->flags & DATA_TREE;

	packet->header.hop = write->first.hop;
	packet->header.hop.is_forwarded = false;
	for (unsigned int rank = route_first_child(header->route.rank, is_tree);
	     rank <= route_last_child(header->route.rank, is_tree) && rank < header->route.count;
	     rank++) {
		const struct data_config *node = node_at(packets, write, rank);

		if (!node)
			continue;

		struct sockaddr_in to = udp_sockaddr((struct address){node->ip, node->port});

		packet->header.hop.rank = rank;
		sendto(packets->fd, packet, size, MSG_DONTWAIT, (struct sockaddr *)&to, sizeof(to));
		packets->service->counted.forwarded_bytes += size;
	}
}

static void retire(struct packets *packets, struct write *write)
{
	idmap_remove(&packets->writes, &write->node);
	free(packets->spare);
	packets->spare = write;
}

static void describe(struct write *write, struct service *service, const struct packet *packet)
{
	const struct packet_opening *opening = &packet->opening;
	struct claims claims = {le64toh(opening->ticket.holder), le32toh(opening->uid),
				le32toh(opening->gid), opening->role};

	if (memcmp(&write->key.claims, &claims, offsetof(struct claims, role)) != 0 ||
	    write->key.claims.role != claims.role || !claims.role)
		key_derive(&write->key, service->secret, &claims);
	write->asker.claims = claims;
	write->first = packet->header;
	write->missing = (1U << packet->header.count) - 1;
	write->order =
		(struct order){service,
			       &write->asker,
			       {.opcode = DATA_WRITE,
				.flags = opening->is_tree ? DATA_TREE : 0,
				.id = le64toh(opening->id),
				.offset = le64toh(opening->offset),
				.size = le32toh(opening->size),
				.route = {opening->route_count, packet->header.hop.rank, {0}},
				.ticket = opening->ticket},
			       .payload = {write->data, le32toh(opening->size)},
			       .began_us = clock_monotonic_us()};
	memcpy(write->order.header.route.nodes, opening->route, sizeof(opening->route));
}

static bool is_sound(const struct write *write, const struct packet *packet, size_t size)
{
	const struct packet_header *header = &packet->header;
	uint64_t start = (uint64_t)header->index * PACKET_PIECE_BYTES,
		 total = write->order.header.size;

	return header->count == (total + PACKET_PIECE_BYTES - 1) / PACKET_PIECE_BYTES &&
	       size == sizeof(*header) + (header->index ? 0 : sizeof(struct packet_opening)) +
			       min_u64(total - start, PACKET_PIECE_BYTES) &&
	       header->tag == packet_tag(packet, size, write->key.bytes);
}

/* The answer goes where the sender says only if that is the node before this one in the route. */
static bool knows_client(const struct packets *packets, struct write *write,
			 const struct sockaddr_in *from)
{
	const struct data_header *header = &write->order.header;
	const struct route *route = &header->route;

	if (route->rank == 0) {
		write->first.hop.client_ip = from->sin_addr.s_addr;
		write->first.hop.client_port = from->sin_port;
		return true;
	}

	uint8_t parent =
		route->nodes[route_parent(route->rank, header->flags & DATA_TREE)] % MAX_HOSTS;
	const struct data_config *config = &packets->service->config->data_nodes[parent];

	if (!config->present)
		links_want_view(connection_links(packets->service->relay));
	return config->present && config->ip == ntohl(from->sin_addr.s_addr);
}

static struct write *begin(struct packets *packets, const struct packet *packet, size_t size,
			   const struct sockaddr_in *from)
{
	struct write *write = packets->spare = packets->spare ?: must_alloc(sizeof(*write));
	const struct packet_opening *opening = &packet->opening;

	if (size <= sizeof(packet->header) + sizeof(*opening) ||
	    opening->route_count > PACKET_MAX_ROUTE ||
	    packet->header.hop.rank >= opening->route_count)
		return NULL;
	describe(write, packets->service, packet);
	if (!is_sound(write, packet, size) || !knows_client(packets, write, from))
		return NULL;

	int result = order_admit(&write->order);

	if (result) {
		order_conclude(&write->order, result);
		acknowledge(packets, write, result, packets->service->node);
	}
	if (result || !is_new(packets, write) ||
	    idmap_find(&packets->writes, key_of(&packet->header)))
		return NULL;
	packets->spare = NULL;
	if (idmap_count(&packets->writes) == MAX_WRITES) {
		retire(packets, idmap_oldest(&packets->writes));
		packets->service->counted.abandoned++;
	}
	idmap_add(&packets->writes, &write->node, key_of(&packet->header));
	return write;
}

static void store(struct packets *packets, struct write *write)
{
	write->order.header.route.count = 0;

	int result = order_run(&write->order);

	acknowledge(packets, write, result, packets->service->node);
	order_conclude(&write->order, result);
	retire(packets, write);
}

static bool take(struct packets *packets, struct packet *packet, size_t size,
		 const struct sockaddr_in *from)
{
	const struct packet_header *header = &packet->header;

	if (size <= sizeof(*header) || header->version != DATA_VERSION ||
	    header->kind != PACKET_WRITE || header->count > PACKET_MAX_PIECES ||
	    header->index >= header->count)
		return false;

	struct write *write = header->index ? idmap_find(&packets->writes, key_of(header))
					    : begin(packets, packet, size, from);
	size_t skip = header->index ? 0 : sizeof(struct packet_opening);

	if (!write || (header->index &&
		       (!(write->missing >> header->index & 1) || !is_sound(write, packet, size))))
		return false;
	if (header->hop.is_forwarded)
		packets->service->counted.offloaded++;
	else
		forward(packets, write, packet, size);
	memcpy(write->data + (size_t)header->index * PACKET_PIECE_BYTES, packet->rest + skip,
	       size - sizeof(*header) - skip);
	write->missing &= ~(1U << header->index);
	if (!write->missing)
		store(packets, write);
	return true;
}

static void on_readable(struct completion *completion, int result)
{
	struct packets *packets = container_of(completion, struct packets, readable);
	struct service *service = packets->service;
	struct sockaddr_in senders[BATCH];
	struct mmsghdr messages[BATCH];
	struct iovec vectors[BATCH];

	for (int i = 0; i < BATCH; i++) {
		vectors[i] = (struct iovec){&packets->batch[i], sizeof(struct packet)};
		messages[i] = (struct mmsghdr){
			.msg_hdr = {&senders[i], sizeof(senders[i]), &vectors[i], .msg_iovlen = 1}};
	}
	result = recvmmsg(packets->fd, messages, BATCH, MSG_DONTWAIT, NULL);
	for (int i = 0; i < result; i++) {
		service->counted.datagrams++;
		service->counted.dropped_datagrams +=
			!take(packets, &packets->batch[i], messages[i].msg_len, &senders[i]);
	}
	io_uring_prep_poll_add(ring_entry(service->ring, completion), packets->fd, POLLIN);
}

int packets_open(struct packets **opened, struct service *service, struct error *error)
{
	const struct data_config *config = &service->config->data_nodes[service->node];
	int fd, on = 1;

	/* The ring of a killed node holds its port until the kernel has cleared it away. */
	for (int tries = 200; (fd = udp_open((struct address){config->ip, config->port}, false,
					     error)) == -EADDRINUSE &&
			      tries;
	     tries--)
		usleep(10 * US_PER_MS);
	if (fd < 0)
		return fd;
	setsockopt(fd, SOL_SOCKET, SO_NO_CHECK, &on, sizeof(on));
	*opened = must_alloc(sizeof(**opened));
	(*opened)->service = service;
	(*opened)->fd = fd;
	(*opened)->readable.done = on_readable;
	on_readable(&(*opened)->readable, 0);
	return 0;
}

void packets_close(struct packets *packets)
{
	if (!packets)
		return;
	close(packets->fd);
	idmap_free_all(&packets->sessions);
	idmap_free_all(&packets->writes);
	free(packets->spare);
	free(packets);
}

void packets_sweep(struct packets *packets, uint64_t before_us)
{
	for (struct write *write;
	     (write = idmap_oldest(&packets->writes)) && write->order.began_us < before_us;) {
		retire(packets, write);
		packets->service->counted.abandoned++;
	}
}

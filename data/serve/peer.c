/*
 * Reads a connection's requests, runs them in order and sends the replies. It stops reading while
 * there is no room for a reply, so a client can make it hold no more than its two buffers.
 */
#include "data/serve/peer.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "data/serve/errand.h"

#define MAX_SYNCS 8 /* of one connection at a time */
#define SMALL_BUFFER_BYTES KIB
#define BUFFER_BYTES (2 * DATA_MAX_PAYLOAD_BYTES + 4 * KIB)
#define ANSWER_BYTES(count) ((size_t)(count)*DATA_HEADER_BYTES + DATA_SMALL_PAYLOAD_BYTES)
#define GREEDY_BYTES (64 * KIB) /* read at once, unless one message needs more */

enum peer_state {
	AWAITS_HELLO,
	AWAITS_PROOF,
	SERVES,
	REFUSED, /* the refusal is being sent */
	ENDED,	 /* it is freed when nothing of it is on the ring */
};

struct buffer {
	uint8_t *data;
	size_t start, end, capacity;
	bool is_on_ring;
	struct completion completion;
};

struct peer {
	struct peers *peers;
	LIST_ENTRY(peer) link;
	int fd;
	enum peer_state state;
	struct data_hello hello;
	struct data_seal requests, replies;
	struct buffer in, out;
	struct asker asker;
	TAILQ_ENTRY(peer) due_link;
	bool is_due;
};

static void make_due(struct peer *peer)
{
	if (!peer->is_due)
		TAILQ_INSERT_TAIL(&peer->peers->due, peer, due_link);
	peer->is_due = true;
}

static void end(struct peer *peer)
{
	peer->state = ENDED;
	shutdown(peer->fd, SHUT_RDWR);
	make_due(peer);
}

static uint8_t *reply_payload(const struct peer *peer)
{
	return peer->out.data + peer->out.end + DATA_HEADER_BYTES;
}

/* Its payload is at reply_payload(). */
static void put_reply(struct peer *peer, struct data_header *header)
{
	data_header_seal(&peer->replies, header, reply_payload(peer),
			 peer->out.data + peer->out.end);
	peer->out.end += DATA_HEADER_BYTES + header->payload_bytes;
}

/* Of the handshake. The result is a negative errno, or the size of the payload. */
static void reply(struct peer *peer, struct data_header header, int result)
{
	header.status = result < 0 ? -result : 0;
	header.payload_bytes = result < 0 ? 0 : result;
	header.culprit = peer->peers->service->node;
	put_reply(peer, &header);
}

static void refuse(struct peer *peer, const struct data_header *request, int result)
{
	peer->replies = (struct data_seal){0};
	reply(peer, *request, result);
	peer->state = REFUSED;
}

static void greet(struct peer *peer, const struct data_header *request, struct bytes payload)
{
	uint8_t *nonce = reply_payload(peer);
	struct codec codec = decoder(payload);
	struct client_key key;

	codec_data_hello(&codec, &peer->hello);
	if (request->opcode != DATA_HELLO || !codec_is_complete(&codec) ||
	    peer->hello.node != peer->peers->service->node) {
		refuse(peer, request, -ENXIO);
		return;
	}
	randombytes_buf(nonce, DATA_NONCE_BYTES);
	reply(peer, *request, DATA_NONCE_BYTES);
	peer->state = AWAITS_PROOF;
	if (peer->peers->service->config->cluster.auth) {
		key_derive(&key, peer->peers->service->secret, &peer->hello.claims);
		data_seals_init(&peer->requests, &peer->replies, key.bytes, payload, nonce);
		sodium_memzero(&key, sizeof(key));
	}
}

/* What is left on the session's old connection must not land after what is resent on this one. */
static void admit(struct peer *peer, const struct data_header *request)
{
	struct peer *other;

	LIST_FOREACH(other, &peer->peers->all, link)
	if (other->state == SERVES && other->hello.session == peer->hello.session &&
	    other->hello.claims.id == peer->hello.claims.id)
		end(other);
	peer->state = SERVES;
	peer->asker.claims = peer->hello.claims;
	reply(peer, *request, 0);
}

static void answer(struct asker *asker, struct data_header *header)
{
	struct peer *peer = container_of(asker, struct peer, asker);

	if (peer->state == SERVES)
		put_reply(peer, header);
	make_due(peer);
}

static void run(struct peer *peer, const struct data_header *request, struct bytes payload)
{
	struct order order = {peer->peers->service,
			      &peer->asker,
			      *request,
			      .payload = payload,
			      .room = reply_payload(peer),
			      .began_us = clock_monotonic_us()};
	int result = order_run(&order);

	if (result != ANSWER_FOLLOWS) {
		order_conclude(&order, result);
		put_reply(peer, &order.header);
	}
}

static void serve(struct peer *peer, const struct data_header *request, const uint8_t *message)
{
	struct bytes payload = {message + DATA_HEADER_BYTES, request->payload_bytes};
	bool is_authentic = data_is_authentic(&peer->requests, message, payload);

	if (peer->state == AWAITS_HELLO)
		greet(peer, request, payload);
	else if (peer->state == AWAITS_PROOF && is_authentic && request->opcode == DATA_PROVE)
		admit(peer, request);
	else if (peer->state == AWAITS_PROOF)
		refuse(peer, request, -EKEYREJECTED);
	else if (!is_authentic)
		end(peer);
	else
		run(peer, request, payload);
}

/* Room is always kept for the late answers. What a node has passed on waits for no errand. */
static bool can_answer(struct peer *peer, const struct data_header *request)
{
	size_t size = ANSWER_BYTES(peer->asker.errands + 1);

	if (peer->state != SERVES)
		return peer->out.end + size <= peer->out.capacity;
	if (request->opcode == DATA_READ || request->opcode == DATA_CELL_READ)
		size += min_u64(request->size, DATA_MAX_PAYLOAD_BYTES);
	if (request->opcode == DATA_STATUS)
		size += DATA_STATUS_BYTES;
	if (peer->out.end + size > peer->out.capacity ||
	    (request->opcode == DATA_SYNC && peer->asker.syncs >= MAX_SYNCS))
		return false;
	if (request->route.count < 2 || request->route.rank > 0)
		return true;
	if (peer->peers->service->errand_bytes >= ERRAND_BYTES_TO_WAIT) {
		make_due(peer);
		return false;
	}
	return peer->asker.errands < MAX_ASKER_ERRANDS;
}

/* Only a client that has proved its key gets large buffers. */
static void enlarge(const struct peer *peer, struct buffer *buffer)
{
	if (peer->state == SERVES && buffer->capacity < BUFFER_BYTES && !buffer->is_on_ring) {
		buffer->data = must_realloc(buffer->data, BUFFER_BYTES);
		buffer->capacity = BUFFER_BYTES;
	}
}

static void receive(struct peer *peer, size_t message_bytes)
{
	struct buffer *in = &peer->in;

	enlarge(peer, in);
	memmove(in->data, in->data + in->start, in->end - in->start);
	in->end -= in->start;
	in->start = 0;
	in->is_on_ring = true;
	io_uring_prep_recv(
		ring_entry(peer->peers->service->ring, &in->completion), peer->fd,
		in->data + in->end,
		min_u64(in->capacity, max_u64(message_bytes + DATA_HEADER_BYTES, GREEDY_BYTES)) -
			in->end,
		0);
}

/* False if it has to wait. */
static bool take_request(struct peer *peer)
{
	struct buffer *in = &peer->in;
	const uint8_t *message = in->data + in->start;

	if (in->end - in->start < DATA_HEADER_BYTES) {
		receive(peer, DATA_HEADER_BYTES);
		return false;
	}

	struct data_header request = data_header_decode(message);
	size_t size = DATA_HEADER_BYTES + request.payload_bytes;

	if (!can_answer(peer, &request))
		return false;
	if (request.protocol != DATA_VERSION ||
	    request.payload_bytes >
		    (peer->state == SERVES ? DATA_MAX_PAYLOAD_BYTES : DATA_SMALL_PAYLOAD_BYTES)) {
		refuse(peer, &request, -EPROTONOSUPPORT);
	} else if (in->end - in->start < size) {
		receive(peer, size);
	} else {
		in->start += size;
		serve(peer, &request, message);
	}
	return true;
}

static void destroy(struct peer *peer)
{
	if (peer->is_due)
		TAILQ_REMOVE(&peer->peers->due, peer, due_link);
	LIST_REMOVE(peer, link);
	peer->peers->count--;
	close(peer->fd);
	free(peer->in.data);
	free(peer->out.data);
	sodium_memzero(peer, sizeof(*peer));
	free(peer);
}

static void advance(struct peer *peer)
{
	struct buffer *out = &peer->out;

	enlarge(peer, out);
	while (peer->state <= SERVES && !peer->in.is_on_ring && take_request(peer))
		;

	if (peer->state != ENDED && !out->is_on_ring && out->end) {
		out->is_on_ring = true;
		io_uring_prep_send(ring_entry(peer->peers->service->ring, &out->completion),
				   peer->fd, out->data + out->start, out->end - out->start,
				   MSG_NOSIGNAL);
	}
	if (peer->state > SERVES && !peer->in.is_on_ring && !out->is_on_ring &&
	    !peer->asker.errands)
		destroy(peer);
}

static void on_received(struct completion *completion, int result)
{
	struct peer *peer = container_of(completion, struct peer, in.completion);

	peer->in.is_on_ring = false;
	if (result > 0)
		peer->in.end += result;
	else
		end(peer);
	advance(peer);
}

static void on_sent(struct completion *completion, int result)
{
	struct peer *peer = container_of(completion, struct peer, out.completion);

	peer->out.is_on_ring = false;
	if (result > 0)
		peer->out.start += result;
	else
		end(peer);
	if (peer->out.start == peer->out.end)
		peer->out.start = peer->out.end = 0;
	advance(peer);
}

static bool make_room(struct peers *peers)
{
	struct peer *peer, *oldest = NULL;

	LIST_FOREACH(peer, &peers->all, link)
	if (peer->state < SERVES)
		oldest = peer;
	if (oldest)
		end(oldest);
	return oldest;
}

static struct buffer small_buffer(struct completion completion)
{
	return (struct buffer){.data = must_alloc(SMALL_BUFFER_BYTES),
			       .capacity = SMALL_BUFFER_BYTES,
			       .completion = completion};
}

void peers_add(struct peers *peers, int fd)
{
	if (peers->count >= MAX_PEERS && !make_room(peers)) {
		close(fd);
		return;
	}

	struct peer *peer = must_alloc(sizeof(*peer));

	peer->peers = peers;
	peer->fd = fd;
	peer->asker.answer = answer;
	peer->in = small_buffer((struct completion){on_received});
	peer->out = small_buffer((struct completion){on_sent});
	data_socket_tune(fd);
	LIST_INSERT_HEAD(&peers->all, peer, link);
	peers->count++;
	advance(peer);
}

void peers_end(struct peers *peers)
{
	struct peer *peer;

	LIST_FOREACH(peer, &peers->all, link)
	end(peer);
}

/* One that is made due meanwhile waits for the next turn. */
void peers_advance(struct peers *peers)
{
	size_t count = 0;
	struct peer *peer;

	TAILQ_FOREACH(peer, &peers->due, due_link)
		count++;
	for (; count && (peer = TAILQ_FIRST(&peers->due)); count--) {
		TAILQ_REMOVE(&peers->due, peer, due_link);
		peer->is_due = false;
		advance(peer);
	}
}

void peers_init(struct peers *peers, struct service *service)
{
	*peers = (struct peers){.service = service};
	TAILQ_INIT(&peers->due);
}

/*
 * Reads a connection's requests, runs them in order and sends the replies. It stops reading while
 * there is no room for a reply, so a client can make it hold no more than its two buffers.
 */
#include "data/serve/peer.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "data/serve/syncer.h"

#define MAX_SYNCS 8 /* of one connection at a time */
#define SMALL_BUFFER_BYTES KIB
#define BUFFER_BYTES (2 * DATA_MAX_PAYLOAD_BYTES + 4 * KIB)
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
	unsigned int syncs;
	bool is_advancing;
	uint64_t began_us; /* of the request that is being answered */
};

struct sync {
	struct syncer syncer;
	struct peer *peer;
	struct data_header request;
	uint64_t began_us;
};

static void advance(struct peer *peer);

static void end(struct peer *peer)
{
	peer->state = ENDED;
	shutdown(peer->fd, SHUT_RDWR);
}

static uint8_t *reply_payload(const struct peer *peer)
{
	return peer->out.data + peer->out.end + DATA_HEADER_BYTES;
}

static void count(struct peer *peer, const struct data_header *request, int result)
{
	typeof(peer->peers->counted) *counted = &peer->peers->counted;
	uint8_t opcode = request->opcode;

	counted->requests++;
	counted->failures += result < 0;
	counted->syncs += opcode == DATA_SYNC;
	if (result >= 0 && opcode == DATA_READ)
		counted->read_bytes += result;
	if (result >= 0 && opcode == DATA_WRITE)
		counted->written_bytes += request->extent.size;
	if (opcode >= DATA_READ && opcode <= DATA_SYNC)
		latencies_add(
			&counted->latencies[opcode == DATA_READ ? LATENCY_READS : LATENCY_UPDATES],
			clock_monotonic_us() - peer->began_us, 1);
}

/* The result is a negative errno, or the size of what is at reply_payload(). */
static void reply(struct peer *peer, struct data_header header, int result)
{
	count(peer, &header, result);
	header.status = result < 0 ? -result : 0;
	header.payload_bytes = result < 0 ? 0 : result;
	data_header_seal(&peer->replies, &header, reply_payload(peer),
			 peer->out.data + peer->out.end);
	peer->out.end += DATA_HEADER_BYTES + header.payload_bytes;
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
	    peer->hello.node != peer->peers->node) {
		refuse(peer, request, -ENXIO);
		return;
	}
	randombytes_buf(nonce, DATA_NONCE_BYTES);
	reply(peer, *request, DATA_NONCE_BYTES);
	peer->state = AWAITS_PROOF;
	if (peer->peers->secret) {
		key_derive(&key, peer->peers->secret, &peer->hello.claims);
		data_seals_init(&peer->requests, &peer->replies, key.bytes, payload, nonce);
		sodium_memzero(&key, sizeof(key));
	}
}

/* What is left on the session's old connection must not land after what is resent on this one. */
static void admit(struct peer *peer, const struct data_header *request)
{
	struct data_header answer = *request;
	struct peer *other;

	LIST_FOREACH(other, &peer->peers->all, link)
	if (other->state == SERVES && other->hello.session == peer->hello.session &&
	    other->hello.claims.id == peer->hello.claims.id)
		end(other);
	peer->state = SERVES;
	answer.extent.id = chunks_boot(peer->peers->chunks);
	reply(peer, answer, 0);
}

static void on_synced(struct syncer *syncer, int result)
{
	struct sync *sync = container_of(syncer, struct sync, syncer);
	struct peer *peer = sync->peer;

	peer->syncs--;
	peer->began_us = sync->began_us;
	if (peer->state == SERVES)
		reply(peer, sync->request, result);
	free(sync);
	advance(peer);
}

static void start_sync(struct peer *peer, const struct data_header *request)
{
	struct sync *sync = must_alloc(sizeof(*sync));

	*sync = (struct sync){
		{.ring = peer->peers->ring, .chunks = peer->peers->chunks, .done = on_synced},
		peer,
		*request,
		peer->began_us};
	peer->syncs++;
	syncer_start(&sync->syncer, &request->extent);
}

static int tell_space(struct peer *peer)
{
	struct codec codec = encoder(reply_payload(peer), DATA_SMALL_PAYLOAD_BYTES);
	struct data_space space = {0};
	int result = chunks_space(peer->peers->chunks, &space);

	codec_data_space(&codec, &space);
	return result ?: (int)codec_done(&codec).size;
}

static int run(struct peer *peer, const struct data_header *request, struct bytes payload)
{
	const struct extent *extent = &request->extent;
	struct chunks *chunks = peer->peers->chunks;

	switch (request->opcode) {
	case DATA_READ:
		return chunks_read(chunks, extent, reply_payload(peer));
	case DATA_WRITE:
		return payload.size == extent->size ? chunks_write(chunks, extent, payload.data)
						    : -EINVAL;
	case DATA_ZERO:
		return chunks_zero(chunks, extent);
	case DATA_SPACE:
		return tell_space(peer);
	default:
		return -EOPNOTSUPP;
	}
}

static void run_unless_gone(struct peer *peer, const struct data_header *request,
			    struct bytes payload)
{
	struct departure *departure = peer->peers->departure;
	int result = -EREMOTE;

	pthread_mutex_lock(&departure->lock);

	bool is_here =
		request->opcode == DATA_SPACE || id_shard(request->extent.id) >= departure->closed;

	if (is_here && request->opcode != DATA_SYNC)
		result = run(peer, request, payload);
	pthread_mutex_unlock(&departure->lock);
	if (is_here && request->opcode == DATA_SYNC)
		start_sync(peer, request);
	else
		reply(peer, *request, result);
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
		run_unless_gone(peer, request, payload);
}

/* Room is always kept for the replies to running syncs. */
static bool can_answer(const struct peer *peer, const struct data_header *request)
{
	size_t size = (size_t)(peer->syncs + 1) * DATA_HEADER_BYTES + DATA_SMALL_PAYLOAD_BYTES;

	if (peer->state == SERVES && request->opcode == DATA_READ)
		size += min_u64(request->extent.size, DATA_MAX_PAYLOAD_BYTES);
	return peer->out.end + size <= peer->out.capacity &&
	       (request->opcode != DATA_SYNC || peer->syncs < MAX_SYNCS);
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
		ring_entry(peer->peers->ring, &in->completion), peer->fd, in->data + in->end,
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
	peer->began_us = clock_monotonic_us();
	if (request.version != DATA_VERSION ||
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

	if (peer->is_advancing)
		return;
	peer->is_advancing = true;
	enlarge(peer, out);
	while (peer->state <= SERVES && !peer->in.is_on_ring && take_request(peer))
		;
	peer->is_advancing = false;

	if (peer->state != ENDED && !out->is_on_ring && out->end) {
		out->is_on_ring = true;
		io_uring_prep_send(ring_entry(peer->peers->ring, &out->completion), peer->fd,
				   out->data + out->start, out->end - out->start, MSG_NOSIGNAL);
	}
	if (peer->state > SERVES && !peer->in.is_on_ring && !out->is_on_ring && !peer->syncs)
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

void peers_read_status(const struct peers *peers, struct status *status)
{
	status_add(status, "connections", COUNTER_SUM, peers->count, "Connections of clients");
#define ADD_COUNTER(name, help) status_count(status, #name, COUNTER_SUM, peers->counted.name, help);
	DATA_COUNTERS(ADD_COUNTER)
	status->has_latencies = true;
	memcpy(status->latencies, peers->counted.latencies, sizeof(status->latencies));
}

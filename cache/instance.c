/* Sorts datagrams, and each request into a hit or a miss. */
#include "cache/instance.h"

#include <arpa/inet.h>
#include <stdlib.h>

#include "cache/answer.h"
#include "client/engine/batch.h"
#include "common/auth/gate.h"
#include "common/auth/handle.h"
#include "common/tracking/fingerprint.h"

#define FORWARDS 16
#define REPLY_MAX_BYTES (REPLY_DATA_BYTES + 512)

struct forward {
	uint16_t worker;
	struct batch batch;
};

struct instance {
	struct instance_options options;
	struct config config;
	struct gate gate;
	uint8_t peer_key[KEY_BYTES], signing_key[KEY_BYTES];
	struct rpcs *rpcs;
	struct trie *trie;
	struct lenders *lenders;
	bool leaves;
	uint64_t hits, misses, posts, refused;

	/* Of the datagram that is being served */
	struct envelope forwarding;
	struct client_key key;
	bool has_replies;
	struct datagram replies;
	struct forward forwards[FORWARDS];
};

struct instance *instance_new(const struct instance_options *options)
{
	struct instance *instance = must_alloc(sizeof(*instance));
	struct client_key key;

	instance->options = *options;
	instance->config = *options->config;
	instance->config.client.window = MAX_WINDOW;
	gate_init(&instance->gate, options->secret, options->config->cluster.auth);
	key_derive_internal(instance->peer_key, options->secret, "peer");
	handle_derive_key(instance->signing_key, options->secret);
	key_derive(&key, options->secret, &(struct claims){.role = KEY_ADMIN});
	instance->rpcs = rpcs_new(&instance->config, &key, options->session, &options->io);
	if (!instance->rpcs)
		abort();
	instance->trie = trie_new(options->config->cache.memory_bytes);
	instance->lenders = lenders_new(&instance->config, instance->rpcs, instance->trie,
					&instance->options.io,
					gate_sealing(&instance->gate, instance->peer_key));
	return instance;
}

void instance_free(struct instance *instance)
{
	lenders_free(instance->lenders);
	trie_free(instance->trie);
	rpcs_free(instance->rpcs);
	free(instance);
}

void instance_live_until(struct instance *instance, uint64_t until_us)
{
	lenders_live_until(instance->lenders, until_us);
}

void instance_leave(struct instance *instance)
{
	instance->leaves = true;
	lenders_leave(instance->lenders);
}

bool instance_has_lease(const struct instance *instance)
{
	return lenders_any(instance->lenders);
}

uint64_t instance_step(struct instance *instance)
{
	uint64_t deadline_us = lenders_step(instance->lenders);

	/* A renewal that times out in here leaves the next one due. */
	deadline_us = min_u64(deadline_us, rpcs_step(instance->rpcs));
	return min_u64(deadline_us,
		       rpcs_now_us(instance->rpcs, false) + instance->config.cache.lease_us / 8);
}

void instance_read_status(void *context, struct status *status)
{
	const struct instance *instance = context;

	status_add(status, "deployment", COUNTER_MAX, instance->options.deployment,
		   "The part of the namespace that it is for");
	status_add(status, "leased", COUNTER_MIN, instance_has_lease(instance),
		   "Whether it may serve from its memory");
	status_count(status, "hits", COUNTER_SUM, instance->hits, "Reads that it answered");
	status_count(status, "misses", COUNTER_SUM, instance->misses, "Reads that it forwarded");
	status_count(status, "http_requests", COUNTER_SUM, instance->posts,
		     "Reads that came by HTTP");
	status_count(status, "refused", COUNTER_SUM, instance->refused,
		     "Malformed and unauthenticated packets and HTTP requests");
	status_add(status, "items", COUNTER_SUM, trie_items(instance->trie),
		   "Names, inodes, paths and pages that it holds");
	status_add(status, "held_bytes", COUNTER_SUM, trie_bytes(instance->trie), "Their memory");
	if (instance->options.add_usage)
		instance->options.add_usage(status);
}

/* Sending */

/* What is addressed to the instance itself answers a posted request. */
static void relay(struct instance *instance, struct bytes datagram, const struct received *received)
{
	struct posted posted = {received->header.session, 0};
	struct codec codec = decoder(received->messages);
	void *context = instance->options.io.context;
	struct reply reply;

	if (received->header.kind != ENVELOPE_REPLIES && received->header.kind != ENVELOPE_CACHED) {
		instance->options.respond(context, posted, datagram);
		return;
	}
	while (codec_left(&codec)) {
		codec_reply(&codec, &reply);
		posted.sequence = reply.sequence;
		if (!codec.failed)
			instance->options.respond(context, posted, datagram);
	}
}

static void send_datagram(struct instance *instance, struct address to, struct bytes datagram)
{
	struct bytes rest = datagram;
	struct received received;

	if (!address_equals(to, instance->options.address))
		instance->options.io.send(instance->options.io.context, to, datagram);
	else if (envelope_take(&rest, &received))
		relay(instance, datagram, &received);
}

static void open_replies(const struct instance *instance, struct datagram *datagram,
			 uint64_t session)
{
	datagram_init(datagram, NULL);
	datagram_open(datagram, &(struct envelope){ENVELOPE_CACHED, instance->options.deployment,
						   session, .address = instance->options.address,
						   .is_leaving = instance->leaves});
}

static void send_replies(struct instance *instance)
{
	if (instance->has_replies)
		send_datagram(instance, instance->forwarding.address,
			      datagram_seal(&instance->replies,
					    gate_sealing(&instance->gate, instance->key.bytes)));
	instance->has_replies = false;
}

static void add_reply(struct instance *instance, struct reply *reply)
{
	uint8_t buffer[REPLY_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));

	if (reply)
		codec_reply(&codec, reply);
	if (instance->has_replies && datagram_add(&instance->replies, codec_done(&codec)))
		return;
	send_replies(instance);
	open_replies(instance, &instance->replies, instance->forwarding.session);
	instance->has_replies = true;
	if (!datagram_add_first(&instance->replies, codec_done(&codec)))
		send_replies(instance);
}

static void send_forward(struct instance *instance, struct batch *batch)
{
	if (batch->is_open)
		send_datagram(instance, batch->to,
			      batch_seal(batch, gate_sealing(&instance->gate, instance->peer_key)));
}

static uint16_t worker_for(const struct placement *placement, const struct request *request,
			   uint64_t id)
{
	if (!request->name.size || request->via)
		return worker_of_id(placement, request->via ?: id ?: ROOT_ID);

	struct key key = reference_key(placement->mode, id, request->name);

	return worker_of_key(placement, &key);
}

static void forward(struct instance *instance, uint16_t worker, struct bytes context,
		    struct bytes request)
{
	struct forward *lane = &instance->forwards[(worker + worker / MAX_HOST_WORKERS) % FORWARDS];

	if (lane->worker == worker && batch_add(&lane->batch, context, request))
		return;
	send_forward(instance, &lane->batch);
	lane->worker = instance->forwarding.node = worker;
	batch_open(&lane->batch, worker_address(&instance->config, worker), NULL,
		   &instance->forwarding);
	if (!batch_add_first(&lane->batch, context, request))
		send_forward(instance, &lane->batch);
}

/* Serving */

static void send_status(struct instance *instance, const struct request *request)
{
	uint8_t buffer[REPLY_DATA_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));
	struct status status = {0};
	struct datagram datagram;

	instance_read_status(instance, &status);
	codec_status(&codec, &status);
	datagram_init(&datagram, NULL);
	datagram_open(&datagram, &(struct envelope){ENVELOPE_REPLIES, NODE_CACHE,
						    .session = instance->forwarding.session});
	codec_reply(&datagram.codec, &(struct reply){request->slot, request->sequence, 0,
						     REPLY_DATA, .data = codec_done(&codec)});
	send_datagram(instance, instance->forwarding.address,
		      datagram_seal(&datagram, gate_sealing(&instance->gate, instance->key.bytes)));
}

/* By an older view than the client's it would pick the wrong worker; the client then goes itself.
 */
static void serve(struct instance *instance, struct asking *asking, const struct request *request,
		  struct bytes context, struct bytes encoded)
{
	uint64_t id = asking->context.handle.id;
	struct reply reply;

	if (request->opcode == OP_STATUS) {
		send_status(instance, request);
	} else if (!request_is_cacheable(request, id)) {
		instance->refused++;
	} else if (answer_read(asking, request, &reply)) {
		instance->hits++;
		add_reply(instance, &reply);
	} else if (instance->forwarding.view <= instance->config.view.serial) {
		instance->misses++;
		forward(instance, worker_for(rpcs_placement(instance->rpcs), request, id), context,
			encoded);
	}
}

static void serve_envelope(struct instance *instance, struct bytes messages)
{
	struct asking asking = {instance->lenders,
				gate_sealing(&instance->gate, instance->signing_key),
				.envelope = &instance->forwarding};
	struct codec codec = decoder(messages);
	struct request request = {0};
	struct bytes context = {0};

	while (codec_left(&codec)) {
		const uint8_t *start = codec.at;

		if (*start == OP_CONTEXT) {
			codec_context(&codec, &asking.context);
			context = (struct bytes){start, codec.at - start};
			asking.credentials = asking.path = UNCHECKED;
			continue;
		}
		codec_request(&codec, &request);
		if (codec_require(&codec, !codec.failed && context.size &&
						  context.size <= CONTEXT_MAX_BYTES))
			serve(instance, &asking, &request, context,
			      (struct bytes){start, codec.at - start});
	}
	instance->refused += codec.failed;
	if (instance->leaves)
		add_reply(instance, NULL);
	send_replies(instance);
	for (int i = 0; i < FORWARDS; i++)
		send_forward(instance, &instance->forwards[i].batch);
}

static uint64_t directory_of(const struct instance *instance, const struct dirty_header *header)
{
	return fingerprint_directory((struct fingerprint){ntohl(header->set), ntohl(header->tag)},
				     instance->config.sw.sets);
}

/* A header counts only if a tracker has sent it, and then names the client. */
static bool take_verdict(struct instance *instance, const struct dirty_header *header)
{
	struct envelope *forwarding = &instance->forwarding;

	forwarding->tracker = dirty_header_source(header, &instance->config, forwarding->address);
	forwarding->address =
		(struct address){ntohl(header->origin_ip), ntohs(header->origin_port)};
	forwarding->queried = directory_of(instance, header);
	forwarding->epoch = ntohl(header->epoch);
	forwarding->is_clean = header->result == DIRTY_CLEAN;
	return header->op == DIRTY_QUERY && forwarding->tracker != TRACKER_NONE;
}

static bool receive_requests(struct instance *instance, struct address from,
			     const struct received *received, const struct dirty_header *header)
{
	instance->forwarding = received->header;
	instance->forwarding.kind = ENVELOPE_FORWARDED;
	instance->forwarding.address = from;
	instance->forwarding.borrower = instance->leaves ? 0 : instance->options.session;
	if (received->header.node < NODE_CACHE ||
	    (header->magic && !take_verdict(instance, header)) ||
	    !gate_admits(&instance->gate, received, &instance->key))
		return false;
	rpcs_now_us(instance->rpcs, true);
	serve_envelope(instance, received->messages);
	return true;
}

static bool take_apart(struct bytes datagram, struct dirty_header *header,
		       struct received *received)
{
	return datagram.size <= LARGE_DATAGRAM_BYTES && dirty_header_take(&datagram, header) &&
	       envelope_take(&datagram, received) && !datagram.size;
}

void instance_receive(struct instance *instance, struct address from, struct bytes datagram)
{
	struct dirty_header header;
	struct received received;

	if (!take_apart(datagram, &header, &received))
		instance->refused++;
	else if (received.header.kind == ENVELOPE_REQUESTS)
		instance->refused += !receive_requests(instance, from, &received, &header);
	else if (received.header.session != instance->options.session)
		relay(instance, datagram, &received);
	else if (received.header.kind == ENVELOPE_LOANS)
		instance->refused += !lenders_receive(instance->lenders, &received);
	else
		rpcs_receive(instance->rpcs, datagram);
}

bool instance_offer(struct instance *instance, struct bytes body, struct posted *posted,
		    struct datagram *offer)
{
	struct request request = {0};
	struct dirty_header header;
	struct received received;
	struct client_key key;
	struct context context;

	if (!take_apart(body, &header, &received) || received.header.kind != ENVELOPE_REQUESTS ||
	    !gate_admits(&instance->gate, &received, &key)) {
		instance->refused++;
		return false;
	}

	struct codec codec = decoder(received.messages);

	codec_context(&codec, &context);
	codec_request(&codec, &request);
	*posted = (struct posted){received.header.session, request.sequence};
	open_replies(instance, offer, posted->session);
	datagram_seal(offer, gate_sealing(&instance->gate, key.bytes));
	instance->posts++;
	return true;
}

/* HTTP has passed no tracker, so a query goes there now, from the instance to itself. */
void instance_receive_posted(struct instance *instance, struct bytes body)
{
	struct dirty_header header;
	struct datagram query;

	dirty_header_take(&body, &header);

	uint64_t directory = directory_of(instance, &header);
	enum tracker_kind kind = rpcs_tracker_of(
		instance->rpcs, worker_of_id(rpcs_placement(instance->rpcs), directory));

	header = dirty_header_for(&instance->config, DIRTY_QUERY, directory,
				  instance->options.address);
	datagram_init(&query, &header);
	if (header.tag && tracker_has_table(kind) && datagram_add(&query, body))
		send_datagram(instance, dirty_header_address(&header, &instance->config, kind),
			      codec_done(&query.codec));
	else
		instance_receive(instance, instance->options.address, body);
}

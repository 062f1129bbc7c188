/* Slots, datagrams and timers for a client's requests. */
#include "client/engine/rpc.h"

#include <errno.h>
#include <stdlib.h>

#include "common/membership/view.h"
#include "common/tracking/fingerprint.h"
#include "common/wire/envelope.h"
#include "common/wire/status.h"

#define RESEND_MIN_US (4 * US_PER_MS)
#define RESEND_MAX_US (40 * US_PER_MS)
#define MAX_QUERIES                                                                                \
	128 /* each may take a frame of its own, and a NIC's ring can be as short as 256 */

/* One in so many sends of a query skips the tracker, which may be gone because the owner has left
 * it. */
#define DIRECT_EVERY 4

/* A worker that has not answered so many sends may have left the cluster. */
#define SUSPICIOUS_SENDS 4
#define SEEK_INTERVAL_US (20 * US_PER_MS)

TAILQ_HEAD(rpc_list, rpc);

/* A datagram that is being filled. */
struct batch {
	bool open;
	uint16_t node;
	uint64_t queries;
	struct address to;
	struct bytes context; /* the last one in it */
	struct datagram datagram;
};

struct node {
	struct batch batch;
	uint64_t clock_us;
	uint8_t tracker;
	bool sent_bad_tag;
};

struct rpcs {
	struct config *config;
	struct placement placement;
	struct client_key key;
	struct client_io io;
	uint64_t session, sequence;
	uint64_t now_us, round_trip_us;
	struct timers timers;
	struct error error;

	struct rpc_list outside_window, unsent;
	struct rpc *slots[MAX_WINDOW];
	uint16_t free_slots[MAX_WINDOW]; /* a stack, so that servers remember few of them */
	uint32_t free_count, query_count;

	struct batch query_batch;
	struct node other; /* any that is not a worker */
	struct node *workers[MAX_WORKERS];
	uint64_t seek_due_us, seeks;
};

static bool add_nodes(struct rpcs *rpcs, const struct view *view)
{
	for (uint16_t number = 0; number < MAX_WORKERS; number++) {
		if (!((view->from | view->to) & HOST_BIT(number / MAX_HOST_WORKERS)) ||
		    number % MAX_HOST_WORKERS >= rpcs->config->mds.workers || rpcs->workers[number])
			continue;
		rpcs->workers[number] = calloc(1, sizeof(struct node));
		if (!rpcs->workers[number])
			return false;
		rpcs->workers[number]->tracker = rpcs->config->cluster.tracker;
	}
	return true;
}

struct rpcs *rpcs_new(struct config *config, const struct client_key *key, uint64_t session,
		      const struct client_io *io)
{
	struct rpcs *rpcs = calloc(1, sizeof(*rpcs));

	if (!rpcs)
		return NULL;
	rpcs->config = config;
	view_init(config);
	if (!add_nodes(rpcs, &config->view)) {
		rpcs_free(rpcs);
		return NULL;
	}
	placement_init(&rpcs->placement, config);
	rpcs->key = *key;
	rpcs->io = *io;
	rpcs->session = session;
	TAILQ_INIT(&rpcs->outside_window);
	TAILQ_INIT(&rpcs->unsent);
	for (uint32_t slot = config->client.window; slot > 0; slot--)
		rpcs->free_slots[rpcs->free_count++] = slot - 1;
	return rpcs;
}

void rpcs_free(struct rpcs *rpcs)
{
	for (int number = 0; rpcs && number < MAX_WORKERS; number++)
		free(rpcs->workers[number]);
	free(rpcs);
}

uint64_t rpcs_now_us(struct rpcs *rpcs, bool fresh)
{
	if (fresh)
		rpcs->now_us = rpcs->io.monotonic_us(rpcs->io.context);
	return rpcs->now_us;
}

uint64_t rpcs_session(const struct rpcs *rpcs)
{
	return rpcs->session;
}

const struct placement *rpcs_placement(const struct rpcs *rpcs)
{
	return &rpcs->placement;
}

const char *rpcs_error(const struct rpcs *rpcs)
{
	return rpcs->error.text;
}

static struct node *node_of(struct rpcs *rpcs, uint16_t number)
{
	return number < MAX_WORKERS && rpcs->workers[number] ? rpcs->workers[number] : &rpcs->other;
}

static const uint8_t *sealing(const struct rpcs *rpcs)
{
	return rpcs->config->cluster.auth ? rpcs->key.bytes : NULL;
}

static void move_to(struct rpc *rpc, struct rpc_list *list)
{
	if (rpc->list)
		TAILQ_REMOVE(rpc->list, rpc, link);
	if (list)
		TAILQ_INSERT_TAIL(list, rpc, link);
	rpc->list = list;
}

static void finish(struct rpcs *rpcs, struct rpc *rpc, int result, const struct reply *reply)
{
	timer_stop(&rpcs->timers, &rpc->timer);
	move_to(rpc, NULL);
	if (rpc->has_slot) {
		rpcs->slots[rpc->request.slot] = NULL;
		rpcs->free_slots[rpcs->free_count++] = rpc->request.slot;
		rpcs->query_count -= rpc->queries != 0;
	}
	rpc->done(rpc, result, reply);
}

static void fail(struct rpcs *rpcs, struct rpc *rpc, int code, const char *cause)
{
	char name[NODE_NAME_BYTES];

	error_format(&rpcs->error, "%s %s", node_name(name, rpcs->config, rpc->node), cause);
	finish(rpcs, rpc, -code, &(struct reply){0});
}

/* Sending */

static void on_timer(void *context, struct timer *timer)
{
	struct rpc *rpc = container_of(timer, struct rpc, timer);
	struct rpcs *rpcs = context;

	if (rpcs->now_us < rpc->deadline_us)
		move_to(rpc, &rpcs->unsent);
	else if (node_of(rpcs, rpc->node)->sent_bad_tag)
		fail(rpcs, rpc, ETIMEDOUT,
		     "sent replies that fail authentication; compare cluster.auth");
	else
		fail(rpcs, rpc, ETIMEDOUT,
		     "did not answer in time; `switchfs status` shows whether it, the switch or "
		     "a server that it waits for is down");
}

/* From here on the servers see it as another request. */
static void renew(struct rpcs *rpcs, struct rpc *rpc)
{
	rpc->request.sequence = ++rpcs->sequence;
	rpc->sends = 0;
	move_to(rpc, &rpcs->unsent);
}

static bool enter_window(struct rpcs *rpcs, struct rpc *rpc)
{
	if (rpcs->free_count == 0 || (rpc->queries && rpcs->query_count == MAX_QUERIES))
		return false;
	rpc->has_slot = true;
	rpc->request.slot = rpcs->free_slots[--rpcs->free_count];
	rpcs->slots[rpc->request.slot] = rpc;
	rpcs->query_count += rpc->queries != 0;
	renew(rpcs, rpc);
	return true;
}

static bool passes_tracker(struct rpcs *rpcs, const struct rpc *rpc)
{
	enum tracker_kind kind = node_of(rpcs, rpc->node)->tracker;

	return tracker_has_table(kind) && tracker_tracks(rpcs->config, kind, rpc->queries);
}

/* Another worker has another clock, so it must judge the request by its age, as after a restart. */
static void route(const struct rpcs *rpcs, struct rpc *rpc)
{
	const struct placement *placement = &rpcs->placement;
	uint16_t before = rpc->node;

	if (rpc->shard < SHARDS)
		rpc->node = placement->shard_worker[rpc->shard];
	else if (rpc->shard == TO_ANY_WORKER)
		rpc->node = placement->workers[rpc->sends / 2 % placement->worker_count];
	if (rpc->node != before && rpc->request.since_us)
		rpc->request.since_us = 1;
}

void rpc_start(struct rpcs *rpcs, struct rpc *rpc, struct context *context)
{
	struct codec codec = encoder(rpc->context, sizeof(rpc->context));

	if (context) {
		codec_context(&codec, context);
		rpc->context_size = codec_done(&codec).size;
	}
	rpc->list = NULL;
	rpc->has_slot = false;
	rpc->timer = (struct timer){0};
	rpc->sends = 0;
	route(rpcs, rpc);
	if (rpc->queries && !passes_tracker(rpcs, rpc))
		rpc->queries = 0;

	if (rpcs->now_us >= rpc->deadline_us || !TAILQ_EMPTY(&rpcs->outside_window) ||
	    !enter_window(rpcs, rpc)) {
		move_to(rpc, &rpcs->outside_window);
		timer_start(&rpcs->timers, &rpc->timer, rpc->deadline_us, on_timer);
	}
}

static void send_batch(struct rpcs *rpcs, struct batch *batch)
{
	if (!batch->open)
		return;

	batch->open = false;
	rpcs->io.send(rpcs->io.context, batch->to, datagram_seal(&batch->datagram, sealing(rpcs)));
}

static struct envelope envelope_to(const struct rpcs *rpcs, uint16_t node)
{
	return (struct envelope){.kind = ENVELOPE_REQUESTS,
				 .node = node,
				 .session = rpcs->session,
				 .claims = rpcs->key.claims,
				 .view = rpcs->config->view.serial};
}

uint64_t rpcs_seek_view(struct rpcs *rpcs)
{
	uint16_t node = view_informant(rpcs->config, rpcs->seeks);
	struct envelope envelope = envelope_to(rpcs, node);
	struct datagram datagram;

	if (rpcs_now_us(rpcs, true) < rpcs->seek_due_us)
		return rpcs->seek_due_us;
	rpcs->seeks++;
	datagram_init(&datagram, NULL);
	datagram_open(&datagram, &envelope);
	rpcs->io.send(rpcs->io.context, node_address(rpcs->config, node),
		      datagram_seal(&datagram, sealing(rpcs)));
	rpcs->seek_due_us = rpcs->now_us + SEEK_INTERVAL_US;
	return rpcs->seek_due_us;
}

static void open_batch(struct rpcs *rpcs, struct batch *batch, const struct rpc *rpc)
{
	struct envelope envelope = envelope_to(rpcs, rpc->node);

	batch->open = true;
	batch->node = rpc->node;
	batch->to = node_address(rpcs->config, rpc->node);
	batch->context = (struct bytes){0};
	if (batch == &rpcs->query_batch) {
		struct dirty_header header =
			dirty_header_for(rpcs->config, DIRTY_QUERY, rpc->queries, batch->to);

		batch->queries = rpc->queries;
		batch->to = dirty_header_address(&header, rpcs->config,
						 node_of(rpcs, rpc->node)->tracker);
		datagram_init(&batch->datagram, &header);
	} else {
		datagram_init(&batch->datagram, NULL);
	}
	datagram_open(&batch->datagram, &envelope);
}

static bool add_to_batch(struct batch *batch, const struct rpc *rpc, struct bytes request)
{
	struct datagram *datagram = &batch->datagram;

	if (!batch->open || batch->node != rpc->node ||
	    (batch->queries && batch->queries != rpc->queries))
		return false;
	if (batch->context.size != rpc->context_size ||
	    memcmp(batch->context.data, rpc->context, rpc->context_size) != 0) {
		if (codec_left(&datagram->codec) < rpc->context_size + request.size)
			return false;
		batch->context = (struct bytes){datagram->codec.at, rpc->context_size};
		datagram_add(datagram, (struct bytes){rpc->context, rpc->context_size});
	}
	return datagram_add(datagram, request);
}

static void transmit(struct rpcs *rpcs, struct rpc *rpc)
{
	struct node *node = node_of(rpcs, rpc->node);
	bool queries = rpc->queries && passes_tracker(rpcs, rpc) && (rpc->sends + 1) % DIRECT_EVERY;
	struct batch *batch = queries ? &rpcs->query_batch : &node->batch;
	uint8_t buffer[REQUEST_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));

	if (rpc->sends++ == 0) {
		rpc->first_sent_us = rpcs->now_us;
		rpc->request.since_us = node->clock_us;
		rpc->retry_us = RESEND_MIN_US + 4 * rpcs->round_trip_us;
	} else {
		rpc->retry_us *= 2;
	}
	rpc->retry_us = min_u64(rpc->retry_us, RESEND_MAX_US);

	codec_request(&codec, &rpc->request);
	if (!add_to_batch(batch, rpc, codec_done(&codec))) {
		send_batch(rpcs, batch);
		open_batch(rpcs, batch, rpc);
		if (!add_to_batch(batch, rpc, codec_done(&codec))) {
			datagram_enlarge(&batch->datagram);
			add_to_batch(batch, rpc, codec_done(&codec));
			send_batch(rpcs, batch);
		}
	}
	move_to(rpc, NULL);
	timer_start(&rpcs->timers, &rpc->timer,
		    min_u64(rpcs->now_us + rpc->retry_us, rpc->deadline_us), on_timer);
}

static void fill_window(struct rpcs *rpcs)
{
	for (struct rpc *rpc;
	     (rpc = TAILQ_FIRST(&rpcs->outside_window)) && enter_window(rpcs, rpc);)
		;
}

static void send_or_end(struct rpcs *rpcs, struct rpc *rpc)
{
	route(rpcs, rpc);
	if (rpc->shard == TO_THE_NODE && node_is_worker(rpc->node) &&
	    !worker_exists(rpcs->config, rpc->node)) {
		finish(rpcs, rpc, -EREMOTE, &(struct reply){0});
		fill_window(rpcs);
		return;
	}
	if (rpc->sends >= SUSPICIOUS_SENDS && node_is_worker(rpc->node))
		rpcs_seek_view(rpcs);
	transmit(rpcs, rpc);
}

uint64_t rpcs_step(struct rpcs *rpcs)
{
	struct rpc *rpc;

	rpcs_now_us(rpcs, true);
	while (timers_fire_next(&rpcs->timers, rpcs->now_us, rpcs))
		;
	fill_window(rpcs);
	if (!TAILQ_EMPTY(&rpcs->unsent)) {
		while ((rpc = TAILQ_FIRST(&rpcs->unsent)))
			send_or_end(rpcs, rpc);
		for (uint16_t i = 0; i < rpcs->placement.worker_count; i++)
			send_batch(rpcs, &node_of(rpcs, rpcs->placement.workers[i])->batch);
		send_batch(rpcs, &rpcs->other.batch);
		send_batch(rpcs, &rpcs->query_batch);
	}
	return timers_deadline_us(&rpcs->timers);
}

void rpcs_fail_all(struct rpcs *rpcs, int code)
{
	for (uint32_t slot = 0; slot < rpcs->config->client.window; slot++)
		if (rpcs->slots[slot])
			finish(rpcs, rpcs->slots[slot], -code, &(struct reply){0});
}

/* Receiving */

/* Without the memory for it, the view is left for the next time that a worker sends it. */
void rpcs_use_view(struct rpcs *rpcs, const struct view *view)
{
	if (view->serial <= rpcs->config->view.serial || !add_nodes(rpcs, view))
		return;
	view_apply(rpcs->config, view);
	placement_init(&rpcs->placement, rpcs->config);
	for (uint32_t slot = 0; slot < rpcs->config->client.window; slot++)
		if (rpcs->slots[slot])
			move_to(rpcs->slots[slot], &rpcs->unsent);
}

static void on_view(struct rpcs *rpcs, const struct received *received)
{
	struct view view;

	if (envelope_is_authentic(received, sealing(rpcs)) &&
	    view_decode(&view, received->messages))
		rpcs_use_view(rpcs, &view);
}

static void on_reply(struct rpcs *rpcs, struct rpc *rpc, const struct reply *reply)
{
	uint64_t age_us = rpcs->now_us - rpc->first_sent_us;

	if (rpc->sends == 1)
		rpcs->round_trip_us = (7 * rpcs->round_trip_us + age_us) / 8;

	if (reply->status == STATUS_EXPIRED) {
		if (rpc->request.since_us == 0 || age_us < reply->number)
			renew(rpcs, rpc);
		else
			fail(rpcs, rpc, ETIMEDOUT,
			     "no longer knows whether it ran the request; raise "
			     "mds.remembered_replies");
	} else if (reply->status == EKEYREJECTED) {
		fail(rpcs, rpc, EKEYREJECTED,
		     "refused the request: the key does not allow this user to make it");
	} else {
		finish(rpcs, rpc, -reply->status, reply);
	}
}

/* One that was asked for the view speaks for all. */
static void on_refusal(struct rpcs *rpcs, uint16_t node)
{
	bool is_informant = node_is_worker(node) && !worker_exists(rpcs->config, node);

	for (uint32_t slot = 0; slot < rpcs->config->client.window; slot++) {
		struct rpc *rpc = rpcs->slots[slot];

		if (rpc && (rpc->node == node || is_informant) && rpc->sends > 0)
			fail(rpcs, rpc, EKEYREJECTED,
			     "refused the key: it is missing, revoked or of another cluster");
	}
}

static void on_replies(struct rpcs *rpcs, const struct received *received)
{
	struct node *node = node_of(rpcs, received->header.node);
	struct codec codec = decoder(received->messages);

	node->sent_bad_tag = !envelope_is_authentic(received, sealing(rpcs));
	if (node->sent_bad_tag)
		return;

	node->clock_us = received->header.clock_us;
	if (received->header.tracker != node->tracker) {
		uint8_t kind = received->header.tracker;

		/* With no address for it, queries go straight to the owner, and each costs a round.
		 */
		node->tracker = kind < TRACKER_KINDS && tracker_ranges(rpcs->config, kind)
					? kind
					: TRACKER_NONE;
	}
	while (codec_left(&codec) > 0) {
		struct reply reply = {0};

		codec_reply(&codec, &reply);

		struct rpc *rpc = codec.failed ? NULL : rpcs->slots[reply.slot];

		if (rpc && rpc->request.sequence == reply.sequence &&
		    rpc->node == received->header.node)
			on_reply(rpcs, rpc, &reply);
	}
}

/* Of an insert that the switch has copied to us, only the first envelope is ours. */
void rpcs_receive(struct rpcs *rpcs, struct bytes datagram)
{
	struct dirty_header header;
	struct received received;

	if (!dirty_header_take(&datagram, &header) || !envelope_take(&datagram, &received) ||
	    received.header.session != rpcs->session)
		return;
	if (received.header.kind == ENVELOPE_REPLIES && node_is_worker(received.header.node) &&
	    !worker_exists(rpcs->config, received.header.node))
		return;
	if (header.magic && header.result != DIRTY_DELIVERED)
		return;

	rpcs_now_us(rpcs, true);
	if (received.header.kind == ENVELOPE_REPLIES)
		on_replies(rpcs, &received);
	else if (received.header.kind == ENVELOPE_REFUSAL)
		on_refusal(rpcs, received.header.node);
	else if (received.header.kind == ENVELOPE_VIEW)
		on_view(rpcs, &received);
}

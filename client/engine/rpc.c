/* Slots, datagrams and timers for a client's requests. */
#include "client/engine/rpc.h"

#include <errno.h>
#include <stdlib.h>

#include "client/engine/batch.h"
#include "common/membership/view.h"
#include "common/tracking/fingerprint.h"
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

/* A batch, and whose requests may join it. */
struct lane {
	uint16_t node;
	uint64_t queries;
	struct address target;
	struct batch batch;
};

struct node {
	struct lane lane;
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

	struct lane query_lane;
	struct tier *tier; /* NULL with no cache */
	struct lane *instance_lanes;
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
	bool has_cache = io->post && config_has_cache(config);

	if (!rpcs)
		return NULL;
	rpcs->config = config;
	view_init(config);
	if (has_cache) {
		rpcs->tier = tier_new(&config->cache, session);
		rpcs->instance_lanes = calloc(TIER_INSTANCES, sizeof(struct lane));
	}
	if (!add_nodes(rpcs, &config->view) ||
	    (has_cache && !(rpcs->tier && rpcs->instance_lanes))) {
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
	if (!rpcs)
		return;
	for (int number = 0; number < MAX_WORKERS; number++)
		free(rpcs->workers[number]);
	free(rpcs->tier);
	free(rpcs->instance_lanes);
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

enum tracker_kind rpcs_tracker_of(struct rpcs *rpcs, uint16_t worker)
{
	return node_of(rpcs, worker)->tracker;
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

static void end_route(struct rpcs *rpcs, struct rpc *rpc, enum route_outcome outcome)
{
	if (rpc->route.way != TO_SERVER)
		tier_end(rpcs->tier, &rpc->route, outcome, rpcs->now_us);
	rpc->route.way = TO_SERVER;
}

static void finish(struct rpcs *rpcs, struct rpc *rpc, int result, const struct reply *reply)
{
	end_route(rpcs, rpc, ROUTE_ABANDONED);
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

	end_route(rpcs, rpc, ROUTE_STRAGGLED);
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
	rpc->route.way = TO_SERVER;
	route(rpcs, rpc);
	if (rpc->queries && !passes_tracker(rpcs, rpc))
		rpc->queries = 0;

	if (rpcs->now_us >= rpc->deadline_us || !TAILQ_EMPTY(&rpcs->outside_window) ||
	    !enter_window(rpcs, rpc)) {
		move_to(rpc, &rpcs->outside_window);
		timer_start(&rpcs->timers, &rpc->timer, rpc->deadline_us, on_timer);
	}
}

static void send_lane(struct rpcs *rpcs, struct lane *lane)
{
	if (lane->batch.is_open)
		rpcs->io.send(rpcs->io.context, lane->batch.to,
			      batch_seal(&lane->batch, sealing(rpcs)));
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

static void open_lane(struct rpcs *rpcs, struct lane *lane, const struct rpc *rpc)
{
	struct envelope envelope = envelope_to(rpcs, lane->node);

	if (!lane->queries) {
		batch_open(&lane->batch, lane->target, NULL, &envelope);
		return;
	}

	struct dirty_header header =
		dirty_header_for(rpcs->config, DIRTY_QUERY, lane->queries, lane->target);

	batch_open(&lane->batch,
		   dirty_header_address(&header, rpcs->config, node_of(rpcs, rpc->node)->tracker),
		   &header, &envelope);
}

static void add_to_lane(struct rpcs *rpcs, struct lane *lane, struct rpc *rpc, uint64_t queries)
{
	bool is_cached = rpc->route.way != TO_SERVER;
	uint16_t node = is_cached ? NODE_CACHE + rpc->route.deployment : rpc->node;
	struct bytes context = {rpc->context, rpc->context_size};
	uint8_t buffer[REQUEST_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));

	codec_request(&codec, &rpc->request);
	if (lane->node == node && lane->queries == queries &&
	    (!is_cached || address_equals(lane->target, rpc->route.address)) &&
	    batch_add(&lane->batch, context, codec_done(&codec)))
		return;

	send_lane(rpcs, lane);
	lane->node = node;
	lane->queries = queries;
	lane->target = is_cached ? rpc->route.address : node_address(rpcs->config, node);
	open_lane(rpcs, lane, rpc);
	if (!batch_add_first(&lane->batch, context, codec_done(&codec)) &&
	    rpc->route.way != BY_HTTP)
		send_lane(rpcs, lane);
}

static bool post(struct rpcs *rpcs, struct rpc *rpc, uint64_t queries)
{
	struct lane lane;

	lane.node = lane.queries = lane.batch.is_open = 0;
	add_to_lane(rpcs, &lane, rpc, queries);
	return rpcs->io.post(rpcs->io.context, rpc->route.deployment,
			     batch_seal(&lane.batch, sealing(rpcs)), rpc->request.sequence);
}

/* A straggler gets one more instance, and then goes to its server. True if it has gone by HTTP. */
static bool choose_route(struct rpcs *rpcs, struct rpc *rpc, uint64_t queries)
{
	end_route(rpcs, rpc, ROUTE_ABANDONED);
	if (rpc->sends == 0)
		rpc->route = tier_route(rpcs->tier, rpc->cached_as, rpcs->now_us);
	else if (rpc->sends == 1 && rpc->route.sent_us)
		rpc->route = tier_reroute(rpcs->tier, &rpc->route, rpcs->now_us);
	if (rpc->route.way != BY_HTTP || post(rpcs, rpc, queries))
		return rpc->route.way == BY_HTTP;
	end_route(rpcs, rpc, ROUTE_ABANDONED);
	rpc->route = tier_reroute(rpcs->tier, &rpc->route, rpcs->now_us);
	return false;
}

static void transmit(struct rpcs *rpcs, struct rpc *rpc)
{
	struct node *node = node_of(rpcs, rpc->node);
	uint64_t queries =
		rpc->queries && passes_tracker(rpcs, rpc) && (rpc->sends + 1) % DIRECT_EVERY
			? rpc->queries
			: 0;
	bool is_posted = rpcs->tier && rpc->cached_as && choose_route(rpcs, rpc, queries);

	if (rpc->sends++ == 0) {
		rpc->first_sent_us = rpcs->now_us;
		rpc->request.since_us = node->clock_us;
		rpc->retry_us = RESEND_MIN_US + 4 * rpcs->round_trip_us;
	} else {
		rpc->retry_us *= 2;
	}
	rpc->retry_us = min_u64(rpc->retry_us, RESEND_MAX_US);

	if (!is_posted)
		add_to_lane(rpcs,
			    queries	     ? &rpcs->query_lane
			    : rpc->route.way ? &rpcs->instance_lanes[rpc->route.instance]
					     : &node->lane,
			    rpc, queries);
	move_to(rpc, NULL);
	timer_start(
		&rpcs->timers, &rpc->timer,
		min_u64(rpcs->now_us + (rpc->route.way ? rpc->route.patience_us : rpc->retry_us),
			rpc->deadline_us),
		on_timer);
}

void rpcs_end_post(struct rpcs *rpcs, uint64_t sequence)
{
	for (uint32_t slot = 0; slot < rpcs->config->client.window; slot++) {
		struct rpc *rpc = rpcs->slots[slot];

		if (rpc && rpc->request.sequence == sequence && rpc->route.way == BY_HTTP)
			timer_start(&rpcs->timers, &rpc->timer, 0, on_timer);
	}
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
			send_lane(rpcs, &node_of(rpcs, rpcs->placement.workers[i])->lane);
		for (int i = 0; rpcs->tier && i < TIER_INSTANCES; i++)
			send_lane(rpcs, &rpcs->instance_lanes[i]);
		send_lane(rpcs, &rpcs->other.lane);
		send_lane(rpcs, &rpcs->query_lane);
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

	if (rpc->sends == 1 && rpc->route.way == TO_SERVER)
		rpcs->round_trip_us = (7 * rpcs->round_trip_us + age_us) / 8;
	end_route(rpcs, rpc, ROUTE_ANSWERED);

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

static void take_replies(struct rpcs *rpcs, const struct received *received)
{
	bool is_cached = received->header.kind == ENVELOPE_CACHED;

	for (struct codec codec = decoder(received->messages); codec_left(&codec) > 0;) {
		struct reply reply = {0};

		codec_reply(&codec, &reply);

		struct rpc *rpc = codec.failed ? NULL : rpcs->slots[reply.slot];

		if (rpc && rpc->request.sequence == reply.sequence &&
		    (is_cached ? rpc->cached_as != 0 : rpc->node == received->header.node))
			on_reply(rpcs, rpc, &reply);
	}
}

static void on_cached(struct rpcs *rpcs, const struct received *received)
{
	if (!rpcs->tier || !envelope_is_authentic(received, sealing(rpcs)))
		return;
	tier_hear(rpcs->tier, &received->header, rpcs->now_us);
	take_replies(rpcs, received);
}

static void on_replies(struct rpcs *rpcs, const struct received *received)
{
	struct node *node = node_of(rpcs, received->header.node);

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
	take_replies(rpcs, received);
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
	else if (received.header.kind == ENVELOPE_CACHED)
		on_cached(rpcs, &received);
	else if (received.header.kind == ENVELOPE_REFUSAL)
		on_refusal(rpcs, received.header.node);
	else if (received.header.kind == ENVELOPE_VIEW)
		on_view(rpcs, &received);
}

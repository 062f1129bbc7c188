/*
 * A worker acts on a peer's hello once for each pair of incarnations, and only on one that names
 * its own incarnation and so is fresh. Hellos also probe a peer that has stalled a round.
 */
#include "mds/recovery/hello.h"

#include "common/base/log.h"
#include "mds/core/serial.h"
#include "mds/protocol/apply.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/round.h"
#include "mds/protocol/stream.h"

#define COMPLAINT_INTERVAL_US (10 * US_PER_S)

struct greeter {
	struct timer timer;
	uint64_t next_complaint_us;
};

static void send_hello(struct worker *worker, uint16_t peer)
{
	struct hello hello = {.view = worker->config->view.serial,
			      .config_digest = worker->placement.digest,
			      .tracking = worker->tracking,
			      .stamp = serial_last_stamp(worker),
			      .applied = apply_position(worker, peer),
			      .heard = link_state(worker, peer) != LINK_DOWN,
			      .wants_reply = !link_is_responsive(worker, peer)};

	stream_describe(worker, peer, &hello);
	link_send(worker, peer, &(struct peer_message){.type = PEER_HELLO, .hello = hello});
}

static void complain(struct worker *worker, uint16_t peer)
{
	char name[NODE_NAME_BYTES];

	if (worker->now_us < worker->greeter->next_complaint_us)
		return;
	worker->greeter->next_complaint_us = worker->now_us + COMPLAINT_INTERVAL_US;
	log_error("%s has other servers, workers or cluster.placement in its config; "
		  "give every server the same",
		  node_name(name, worker->config, peer));
}

void hello_receive(struct worker *worker, const struct envelope *envelope,
		   const struct hello *hello)
{
	uint16_t peer = envelope->node;
	uint64_t incarnation = envelope->incarnation;

	if (hello->view != worker->config->view.serial)
		return;
	if (hello->config_digest != worker->placement.digest) {
		complain(worker, peer);
		return;
	}
	if (incarnation < link_incarnation(worker, peer))
		return;

	if (incarnation > link_incarnation(worker, peer)) {
		link_set(worker, peer, incarnation, LINK_DOWN);
		/* It has forgotten its holds, and takes no update before it knows that we have seen
		 * this. */
		if (RULE(RESTART_VOIDS_ROUND))
			rounds_void_all(worker);
		changelog_on_owner_restart(worker, peer);
	}

	bool fresh = envelope->to_incarnation == worker->incarnation;

	if (fresh && link_state(worker, peer) == LINK_DOWN) {
		if (!apply_on_hello(worker, peer, hello))
			return;
		invalidation_raise_floor(worker, peer, hello->stamp);
		changelog_on_tracking(worker, peer, &hello->tracking);
		stream_on_hello(worker, peer, hello);
		link_set(worker, peer, incarnation, LINK_HEARD);
	}
	if (fresh && hello->heard) {
		link_set(worker, peer, incarnation, LINK_UP);
		stream_on_link_up(worker, peer);
		changelog_on_applied(worker, peer);
	}
	if (hello->wants_reply)
		send_hello(worker, peer);
}

static void greet(void *context, struct timer *timer)
{
	struct worker *worker = context;

	if (links_all_responsive(worker))
		return;
	FOR_EACH_PEER(worker, peer)
		if (!link_is_responsive(worker, peer))
			send_hello(worker, peer);
	worker_after(worker, timer, RETRY_MAX_US, greet);
}

static void settle(struct worker *worker)
{
	if (!timer_is_running(&worker->greeter->timer))
		greet(worker, &worker->greeter->timer);
}

static void open_greeter(struct worker *worker)
{
	worker->greeter = must_alloc(sizeof(*worker->greeter));
}

static void close_greeter(struct worker *worker)
{
	free(worker->greeter);
}

const struct module hello_module = {.open = open_greeter, .close = close_greeter, .settle = settle};

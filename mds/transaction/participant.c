/*
 * A leg locks, votes once the lock is safe, and keeps asking until it is released. It never waits
 * for another lock or for a hold: it votes "busy", and the coordinator starts over.
 */
#include "mds/transaction/participant.h"

#include "mds/cache/loans.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/apply.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/stream.h"
#include "mds/recovery/sync.h"
#include "mds/transaction/lockset.h"

static void send_vote(struct worker *worker, const struct locked_leg *leg, int status)
{
	struct vote vote = {leg->transaction, leg->leg, leg->id, status, leg->target, {0}};
	uint8_t buffer[INODE_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));
	struct inode inode;
	int result =
		!status && leg->kind != LEG_NAME ? inode_get(worker, leg->id, &inode) : -ENOENT;

	if (!result)
		codec_inode(&codec, &inode);
	else if (result != -ENOENT)
		vote.status = -result;
	vote.inode = codec_done(&codec);
	link_send(worker, leg->coordinator,
		  &(struct peer_message){.type = PEER_VOTE, .vote = vote});
}

/* 0, or the errno to vote with. */
static int try_lock(struct worker *worker, struct locked_leg *leg, const struct key *name)
{
	int refusal = store_admit(worker->store, STORE_NEW_WORK);

	if (refusal == -ENOSPC)
		return ENOSPC;
	if (refusal || !links_all_met(worker) || lockset_count(worker) >= MAX_LOCKED_LEGS ||
	    leg_is_paused(worker, leg) ||
	    (leg->kind == LEG_FENCED_INODE && !links_all_responsive(worker)))
		return EBUSY;

	if (leg->kind == LEG_NAME) {
		if (target_get(worker, name, &leg->target) == -EIO)
			return EIO;
		leg->touch = changelog_prepare(worker, name);
		if (!leg->touch)
			return EBUSY;
	}

	leg->state = LEG_PREPARING;
	leg->asked_us = worker->now_us;
	leg->event = serial_next_event(worker);
	lockset_lock(worker, leg);
	if (leg->coordinator != worker->number)
		sync_request(worker);
	return 0;
}

void participant_on_prepare(struct worker *worker, uint16_t peer, const struct prepare *prepare)
{
	struct key name = reference_key(worker->placement.mode, prepare->id, prepare->name);
	struct locked_leg wanted = {.coordinator = peer,
				    .transaction = prepare->transaction,
				    .leg = prepare->leg,
				    .kind = prepare->kind,
				    .id = prepare->id,
				    .hash = prepare->kind == LEG_NAME ? name.hash : 0};
	const struct locked_leg *held = lockset_find(worker, wanted.id, wanted.hash);
	bool is_repeat = held && held->coordinator == peer && held->leg == wanted.leg &&
			 held->transaction == wanted.transaction && held->state != LEG_RESTORED;

	if (is_repeat) {
		send_vote(worker, held, held->state == LEG_VOTED ? 0 : EINPROGRESS);
	} else if (held || prepare->kind == LEG_PEEK) {
		send_vote(worker, &wanted, held ? EBUSY : 0);
	} else {
		int refusal = try_lock(worker, &wanted, &name);

		if (refusal)
			send_vote(worker, &wanted, refusal);
	}
}

void participant_on_release(struct worker *worker, uint16_t peer, const struct release *release)
{
	for (struct locked_leg *leg = lockset_first(worker); leg; leg = TAILQ_NEXT(leg, link))
		if (leg->coordinator == peer && leg->transaction == release->transaction) {
			leg->state = LEG_RELEASING;
			leg->touch = release->after;
		}
}

/* A coordinator's own legs need no sync: its decision follows them in the same journal. */
static bool is_prepared(struct worker *worker, struct locked_leg *leg)
{
	if (leg->kind == LEG_FENCED_INODE && !leg->fenced)
		leg->fenced = aggregate_seek_fence(worker, leg->id);
	if (leg->kind != LEG_NAME && RULE(RECALL_AT_PREPARE) &&
	    !loan_recall(worker, LOAN_INODE, leg->id))
		return false;
	if (leg->coordinator != worker->number && !sync_covers_event(worker, leg->event) &&
	    RULE(SYNC_VOTES))
		return false;
	if (leg->kind == LEG_NAME)
		return stream_acked(worker, owner_of(worker, leg->id)) >= leg->touch;
	return leg->kind == LEG_FENCED_INODE ? leg->fenced
					     : changelog_is_revealed_before(worker, leg->event);
}

static void on_ask_due(void *context, struct timer *timer)
{
	(void)context, (void)timer; /* the settling that follows asks */
}

static void settle(struct worker *worker)
{
	for (struct locked_leg *leg = lockset_first(worker), *next; leg; leg = next) {
		next = TAILQ_NEXT(leg, link);
		if (leg->state == LEG_RELEASING &&
		    apply_position(worker, leg->coordinator) >= leg->touch) {
			lockset_unlock(worker, leg);
		} else if (leg->state == LEG_PREPARING && is_prepared(worker, leg)) {
			leg->state = LEG_VOTED;
			send_vote(worker, leg, 0);
		} else if (worker->now_us - leg->asked_us >= RETRY_MAX_US / 2) {
			leg->asked_us = worker->now_us;
			send_vote(worker, leg, EINPROGRESS);
		}
	}
	if (lockset_first(worker) && !timer_is_running(lockset_timer(worker)))
		worker_after(worker, lockset_timer(worker), RETRY_MAX_US / 2, on_ask_due);
}

const struct module participant_module = {.settle = settle};

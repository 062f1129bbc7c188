/*
 * The coordinator journals nothing of its own. Its decision is the changes in its streams, written
 * in one frame with the reply; a participant that asks about a transaction that has ended, or that
 * a restart has lost, is released once it has applied the stream.
 */
#include "mds/transaction/coordinator.h"

#include "mds/core/serial.h"
#include "mds/protocol/stream.h"
#include "mds/recovery/sync.h"

#define PATIENCE_US (256 * US_PER_MS) /* without a vote; it grows with the attempts */
#define BACKOFF_MIN_US 100
#define MAX_DEPTH 65536

struct leg {
	enum {
		UNUSED,
		ASKED,
		VOTED
	} state;
	uint16_t peer;
	struct prepare prepare;
	struct finding finding;
	char name[NAME_MAX_BYTES];
};

/* There is at most one for each waiting call, which bounds them. */
struct transaction {
	struct idmap_node node;
	struct wait_queue waiter;
	struct leg legs[LEGS];
	uint64_t climbed_to[2];
	uint32_t climbs;
	int error;
	bool backing_off, committed;
	uint32_t attempts;
	uint64_t progress_us, retry_us;
	struct timer timer;
};

struct coordinator {
	struct idmap transactions;
};

static struct transaction *find(const struct worker *worker, uint64_t id)
{
	return idmap_find(&worker->coordinator->transactions, id);
}

static void send_release(struct worker *worker, uint16_t peer, uint64_t id, bool maybe_committed)
{
	struct release release = {id, maybe_committed ? stream_flush(worker, peer) : 0};

	link_send(worker, peer, &(struct peer_message){.type = PEER_RELEASE, .release = release});
}

static void release_legs(struct worker *worker, struct transaction *transaction)
{
	for (struct leg *leg = transaction->legs; leg < transaction->legs + LEGS; leg++) {
		if (leg->state != UNUSED && leg->prepare.kind != LEG_PEEK)
			send_release(worker, leg->peer, transaction->node.id,
				     transaction->committed);
		leg->state = UNUSED;
	}
}

static void end(struct worker *worker, struct transaction *transaction)
{
	release_legs(worker, transaction);
	calls_wake(worker, &transaction->waiter);
	timer_stop(&worker->timers, &transaction->timer);
	idmap_remove(&worker->coordinator->transactions, &transaction->node);
	free(transaction);
}

static void on_backoff_over(void *worker, struct timer *timer)
{
	end(worker, container_of(timer, struct transaction, timer));
}

/* The pause is scattered, so that two transactions that met do not meet again. */
static void back_off(struct worker *worker, struct transaction *transaction)
{
	uint64_t limit_us = (uint64_t)BACKOFF_MIN_US << min_u64(transaction->attempts, 12);
	uint64_t scatter = name_hash(worker->number, (struct bytes){&transaction->node.id, 8});

	release_legs(worker, transaction);
	transaction->backing_off = true;
	worker_after(worker, &transaction->timer, 1 + scatter % limit_us, on_backoff_over);
}

static void send_prepare(struct worker *worker, const struct leg *leg)
{
	link_send(worker, leg->peer,
		  &(struct peer_message){.type = PEER_PREPARE, .prepare = leg->prepare});
}

static void on_votes_slow(void *context, struct timer *timer)
{
	struct transaction *transaction = container_of(timer, struct transaction, timer);
	struct worker *worker = context;
	bool stalled = worker->now_us - transaction->progress_us >=
		       PATIENCE_US * min_u64(transaction->attempts, 8);

	for (const struct leg *leg = transaction->legs; leg < transaction->legs + LEGS; leg++) {
		if (leg->state == ASKED && stalled)
			link_suspect(worker, leg->peer);
		else if (leg->state == ASKED)
			send_prepare(worker, leg);
	}

	COUNT(worker, resends);
	transaction->retry_us = next_retry_us(transaction->retry_us);
	if (stalled || TAILQ_EMPTY(&transaction->waiter))
		back_off(worker, transaction);
	else
		worker_after(worker, timer, transaction->retry_us, on_votes_slow);
}

static void note_progress(struct worker *worker, struct transaction *transaction)
{
	transaction->progress_us = worker->now_us;
	transaction->retry_us = RETRY_MIN_US;
	worker_after(worker, &transaction->timer, RETRY_MIN_US, on_votes_slow);
}

static struct transaction *of_call(struct worker *worker, struct call *call)
{
	struct transaction *transaction = find(worker, call->progress.transaction);

	if (!transaction) {
		transaction = must_alloc(sizeof(*transaction));
		transaction->attempts = ++call->progress.attempts;
		TAILQ_INIT(&transaction->waiter);
		call->progress.transaction = serial_next_event(worker);
		idmap_add(&worker->coordinator->transactions, &transaction->node,
			  call->progress.transaction);
	}
	return transaction;
}

static const struct finding *start_leg(struct worker *worker, struct call *call, uint16_t peer,
				       struct prepare prepare)
{
	struct transaction *transaction = of_call(worker, call);
	struct leg *leg = &transaction->legs[prepare.leg];

	if (transaction->backing_off || (leg->state != UNUSED && leg->prepare.id == prepare.id))
		return &leg->finding;
	if (!link_is_responsive(worker, peer) || !stream_has_room(worker, peer)) {
		back_off(worker, transaction);
		return &leg->finding;
	}

	leg->state = ASKED;
	leg->peer = peer;
	leg->prepare = prepare;
	leg->prepare.transaction = transaction->node.id;
	leg->prepare.name.data = memcpy(leg->name, prepare.name.data, prepare.name.size);
	send_prepare(worker, leg);
	note_progress(worker, transaction);
	return &leg->finding;
}

const struct finding *transaction_lock_name(struct worker *worker, struct call *call,
					    enum leg_number leg, const struct key *name)
{
	return start_leg(worker, call, worker_of_key(&worker->placement, name),
			 (struct prepare){0, leg, LEG_NAME, name->id, key_name(name)});
}

static const struct finding *start_inode_leg(struct worker *worker, struct call *call,
					     enum leg_number leg, enum leg_kind kind, uint64_t id)
{
	return start_leg(worker, call, owner_of(worker, id),
			 (struct prepare){0, leg, kind, id, {"", 0}});
}

const struct finding *transaction_lock_inode(struct worker *worker, struct call *call,
					     enum leg_number leg, uint64_t id, bool fence)
{
	return start_inode_leg(worker, call, leg, fence ? LEG_FENCED_INODE : LEG_INODE, id);
}

static bool is_waiting(const struct transaction *transaction)
{
	for (const struct leg *leg = transaction->legs; leg < transaction->legs + LEGS; leg++)
		if (leg->state == ASKED && !transaction->error)
			return true;
	return transaction->backing_off;
}

int transaction_await(struct worker *worker, struct call *call)
{
	struct transaction *transaction = of_call(worker, call);

	if (is_waiting(transaction))
		return call_wait(worker, call, &transaction->waiter, WAIT_VOTES);
	return transaction->error;
}

int transaction_is_above(struct worker *worker, struct call *call, int question, uint64_t ancestor,
			 uint64_t directory, bool *answer)
{
	struct transaction *transaction = of_call(worker, call);
	uint64_t *at = &transaction->climbed_to[question];

	if (RULE(TREE_LOCK))
		transaction_lock_inode(worker, call, LEG_TREE, 0, false);

	int result = transaction_await(worker, call);

	for (*at = *at ?: directory; !result && *at != ancestor && *at != ROOT_ID;) {
		const struct finding *found =
			start_inode_leg(worker, call, LEG_CLIMB, LEG_PEEK, *at);

		result = transaction_await(worker, call);
		if (!result && !found->has_inode)
			result = -ENOENT;
		else if (!result && ++transaction->climbs > MAX_DEPTH)
			result = -ELOOP;
		else if (!result)
			*at = found->inode.parent;
	}
	*answer = *at == ancestor;
	return result;
}

void transaction_change(struct worker *worker, struct call *call, enum change_kind kind,
			const struct key *name, struct target target)
{
	struct transaction *transaction = of_call(worker, call);
	struct change change = {0, name->id, worker->now_ns, target, key_name(name), kind};

	worker->counters[COUNTED_transactions] += !transaction->committed;
	transaction->committed = true;
	stream_append(worker,
		      kind == CHANGE_SET_NAME ? worker_of_key(&worker->placement, name)
					      : owner_of(worker, target.id),
		      change);
	sync_request(worker);
}

void transaction_settle(struct worker *worker, struct call *call)
{
	struct transaction *transaction =
		call->progress.transaction ? find(worker, call->progress.transaction) : NULL;

	if (transaction && TAILQ_EMPTY(&transaction->waiter))
		end(worker, transaction);
}

bool coordinator_on_vote(struct worker *worker, uint16_t peer, const struct vote *vote)
{
	struct transaction *transaction = find(worker, vote->transaction);

	if (!transaction || transaction->backing_off) {
		if (vote->status == 0 || vote->status == EINPROGRESS)
			send_release(worker, peer, vote->transaction, !transaction);
		return true;
	}
	if (vote->leg >= LEGS)
		return false;

	struct leg *leg = &transaction->legs[vote->leg];
	struct codec codec = decoder(vote->inode);

	if (leg->state != ASKED || leg->prepare.id != vote->id || vote->status == EINPROGRESS)
		return true;
	if (vote->status == EBUSY) {
		back_off(worker, transaction);
		return true;
	}

	leg->finding.target = vote->target;
	leg->finding.has_inode = vote->inode.size > 0;
	if (leg->finding.has_inode)
		codec_inode(&codec, &leg->finding.inode);
	if (!codec_is_complete(&codec))
		return false;

	leg->state = VOTED;
	transaction->error = transaction->error ?: -vote->status;
	note_progress(worker, transaction);
	if (!is_waiting(transaction))
		calls_wake(worker, &transaction->waiter);
	return true;
}

static void open_coordinator(struct worker *worker)
{
	worker->coordinator = must_alloc(sizeof(*worker->coordinator));
}

static void close_coordinator(struct worker *worker)
{
	idmap_free_all(&worker->coordinator->transactions);
	free(worker->coordinator);
}

const struct module coordinator_module = {.open = open_coordinator, .close = close_coordinator};

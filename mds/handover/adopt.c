/*
 * Takes the next view, and tells the coordinator when the present one has settled: when nothing is
 * under way here, or can come back after a power loss, that the next view would cut off.
 */
#include "mds/handover/handover.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/stream.h"
#include "mds/recovery/sync.h"
#include "mds/transaction/lockset.h"

static bool leaves(const struct worker *worker, uint16_t number)
{
	const struct view *view = &worker->config->view;

	return view->step == VIEW_CLEANING && !(view->to & HOST_BIT(number / MAX_HOST_WORKERS));
}

/* A purge could lead to any shard. */
static bool change_is_in_the_way(const struct worker *worker, uint16_t peer,
				 const struct change *change)
{
	const struct placement *placement = &worker->placement;

	return leaves(worker, peer) || leaves(worker, worker->number) ||
	       change->kind == CHANGE_PURGE ||
	       name_is_paused(placement, change->directory,
			      name_hash(change->directory, change->name)) ||
	       (change_is_final(change->kind) &&
		shard_is_paused(placement, id_shard(change->target.id)));
}

static bool is_drained(const struct worker *worker)
{
	for (const struct locked_leg *leg = lockset_first(worker); leg; leg = TAILQ_NEXT(leg, link))
		if (leaves(worker, leg->coordinator) || leg_is_paused(worker, leg))
			return false;
	return !streams_hold(worker, change_is_in_the_way);
}

/* 1, 0 or an error. */
static int has_settled(struct worker *worker)
{
	const struct view *view = &worker->config->view;

	if (view->step == VIEW_STABLE)
		return 1;
	if (!links_all_met(worker) || !is_drained(worker))
		return 0;
	if (view->step == VIEW_MOVING)
		return !view->leaving || worker->handover->data_is_copied;
	return leaves(worker, worker->number) ? 1 : handover_clean(worker);
}

/* An empty store may join only while no shard has been given to it. */
static bool may_follow(const struct worker *worker, const struct view *view)
{
	const struct view *own = &worker->config->view;
	uint64_t bit = HOST_BIT(worker->number / MAX_HOST_WORKERS);

	if (!worker_is_member(worker))
		return (view->to & ~view->from & bit) && view->moved == 0;
	return view->serial == own->serial + 1 &&
	       view->from == (own->step == VIEW_CLEANING ? own->to : own->from);
}

int op_adopt(struct worker *worker, struct call *call, struct reply *reply)
{
	struct view view;
	int result;

	if (!view_decode(&view, call->request.value))
		return -EINVAL;
	reply->parts = REPLY_NUMBERS;
	reply->number = worker->incarnation;

	if (!view_equal(&view, &worker->config->view)) {
		result = may_follow(worker, &view)
				 ? sync_await_room(worker, call, STORE_FINISH_WORK)
				 : -ESTALE;
		if (!result) {
			worker->handover->next = view;
			worker->handover->has_next = true;
		}
		return result;
	}

	result = call->progress.waited_for == WAIT_SYNC ? 1 : has_settled(worker);
	if (result > 0) {
		reply->stamp = true;
		return RULE(SYNC_BEFORE_MOVE) ? sync_await(worker, call) : 0;
	}
	if (!is_drained(worker)) {
		streams_hurry(worker);
		sync_request(worker);
	}
	return result;
}

static void open_handover(struct worker *worker)
{
	worker->handover = must_alloc(sizeof(*worker->handover));
}

static void close_handover(struct worker *worker)
{
	free(worker->handover->parting.data);
	free(worker->handover);
}

const struct module handover_module = {.open = open_handover, .close = close_handover};

/* Keeps the calls that wait. Dropping one is always safe: its client sends it again. */
#include "mds/core/call.h"

/* Clients resend far more often than this, so a call unheard for so long has been given up. */
#define ABANDONED_US (2 * US_PER_S)

struct calls {
	struct idmap waiting;
	struct wait_queue ready, paused;
};

static uint64_t identity(const struct call *call)
{
	return caller_id(&call->caller) + call->request.sequence;
}

void call_drop(struct worker *worker, struct call *call)
{
	if (call->queue)
		TAILQ_REMOVE(call->queue, call, link);
	idmap_remove(&worker->calls->waiting, &call->node);
	free(call);
}

static struct call *copy_call(struct worker *worker, const struct call *call)
{
	struct idmap *waiting = &worker->calls->waiting;
	struct call *copy = must_realloc(NULL, sizeof(*copy) + call->encoded.size);

	if (idmap_count(waiting) >= worker->config->mds.waiting_requests) {
		COUNT(worker, shed);
		call_drop(worker, idmap_oldest(waiting));
	}

	*copy = *call;
	copy->is_copy = true;
	copy->heard_us = worker->now_us;
	copy->encoded.data = memcpy(copy + 1, call->encoded.data, call->encoded.size);

	struct codec codec = decoder(copy->encoded);

	codec_request(&codec, &copy->request);
	idmap_add(waiting, &copy->node, identity(copy));
	return copy;
}

int call_wait(struct worker *worker, struct call *call, struct wait_queue *queue,
	      enum wait_reason reason)
{
	if (call->is_direct)
		return CALL_WAITS;
	if (!call->is_copy)
		call = copy_call(worker, call);
	call->progress.waited_for = reason;
	call->queue = queue;
	TAILQ_INSERT_TAIL(queue, call, link);
	return CALL_WAITS;
}

int call_await_shard(struct worker *worker, struct call *call, uint16_t shard)
{
	if (!shard_is_paused(&worker->placement, shard) || !RULE(PAUSE_MOVING_SHARDS))
		return 0;
	return call_wait(worker, call, &worker->calls->paused, WAIT_VIEW);
}

void calls_move(struct wait_queue *from, struct wait_queue *to)
{
	struct call *call;

	TAILQ_FOREACH(call, from, link)
		call->queue = to;
	TAILQ_CONCAT(to, from, link);
}

void calls_wake(struct worker *worker, struct wait_queue *queue)
{
	calls_move(queue, &worker->calls->ready);
}

bool call_is_waiting(struct worker *worker, const struct call *call)
{
	struct call *waiting = idmap_find(&worker->calls->waiting, identity(call));

	if (waiting)
		waiting->heard_us = worker->now_us;
	return waiting;
}

void calls_run_ready(struct worker *worker, void (*serve)(struct worker *, struct call *))
{
	struct wait_queue *ready = &worker->calls->ready;

	for (struct call *call; (call = TAILQ_FIRST(ready));) {
		TAILQ_REMOVE(ready, call, link);
		call->queue = NULL;
		if (worker->now_us - call->heard_us < ABANDONED_US)
			serve(worker, call);
		if (!call->queue)
			call_drop(worker, call);
	}
}

bool calls_are_ready(const struct worker *worker)
{
	return !TAILQ_EMPTY(&worker->calls->ready);
}

size_t calls_waiting(const struct worker *worker)
{
	return idmap_count(&worker->calls->waiting);
}

static void open_calls(struct worker *worker)
{
	worker->calls = must_alloc(sizeof(*worker->calls));
	TAILQ_INIT(&worker->calls->ready);
	TAILQ_INIT(&worker->calls->paused);
}

static void close_calls(struct worker *worker)
{
	idmap_free_all(&worker->calls->waiting);
	free(worker->calls);
}

const struct module call_module = {.open = open_calls, .close = close_calls};

/* Group commit: one write for a batch, and a sync for each batch or in the background. */
#include "mds/recovery/sync.h"

#include "mds/core/serial.h"
#include "mds/protocol/apply.h"
#include "mds/protocol/stream.h"

#define FULL_STORE_POLL_US (100 * US_PER_MS)

struct syncer {
	bool running, due;
	uint64_t position; /* that the running sync covers, or the last one did */
	struct reach {
		uint64_t event, directory;
	} syncing, synced;
	struct wait_queue next, current, room;
	struct timer interval, poll;
};

void sync_request(struct worker *worker)
{
	worker->syncer->due = true;
}

bool sync_covers_event(const struct worker *worker, uint64_t event)
{
	return event <= worker->syncer->synced.event;
}

bool sync_covers_directory(const struct worker *worker, uint64_t id)
{
	return id <= worker->syncer->synced.directory;
}

int sync_await(struct worker *worker, struct call *call)
{
	if (call->progress.waited_for == WAIT_SYNC)
		return 0;
	sync_request(worker);
	return call_wait(worker, call, &worker->syncer->next, WAIT_SYNC);
}

int sync_await_room(struct worker *worker, struct call *call, enum store_work work)
{
	int result = store_admit(worker->store, work);

	return result == -EAGAIN ? call_wait(worker, call, &worker->syncer->room, WAIT_ROOM)
				 : result;
}

static void on_interval(void *context, struct timer *timer)
{
	(void)context;
	container_of(timer, struct syncer, interval)->due = true;
}

static void on_poll(void *context, struct timer *timer)
{
	(void)context, (void)timer; /* the commit that follows looks for room */
}

static void begin(struct worker *worker)
{
	struct syncer *syncer = worker->syncer;

	syncer->running = true;
	syncer->due = false;
	syncer->position = store_position(worker->store);
	syncer->syncing = (struct reach){serial_last_event(worker), serial_last_directory(worker)};
	timer_stop(&worker->timers, &syncer->interval);
	calls_move(&syncer->next, &syncer->current);
	apply_on_sync_start(worker);
}

static void finish(struct worker *worker)
{
	worker->syncer->running = false;
	worker->syncer->synced = worker->syncer->syncing;
	calls_wake(worker, &worker->syncer->current);
	apply_on_synced(worker);
	streams_on_synced(worker, worker->syncer->synced.event);
}

static bool keep_syncing(struct worker *worker)
{
	struct syncer *syncer = worker->syncer;
	bool always = worker->config->cluster.sync == SYNC_ALWAYS;
	bool has_news = store_position(worker->store) != syncer->position;

	if (!syncer->running && (syncer->due || (always && has_news)))
		begin(worker);
	else if (has_news && !timer_is_running(&syncer->interval))
		worker_after(worker, &syncer->interval, worker->config->mds.sync_interval_us,
			     on_interval);
	if (!syncer->running)
		return false;

	if (store_synced(worker->store) < syncer->position) {
		if (always)
			worker_sync(worker);
		else
			store_sync_start(worker->store);
	}
	if (worker->failure || store_synced(worker->store) < syncer->position)
		return false;
	finish(worker);
	return true;
}

static bool offer_room(struct worker *worker)
{
	struct syncer *syncer = worker->syncer;
	int refusal = store_admit(worker->store, STORE_NEW_WORK);

	if (refusal && !timer_is_running(&syncer->poll))
		worker_after(worker, &syncer->poll, FULL_STORE_POLL_US, on_poll);
	if (refusal == -EAGAIN || store_admit(worker->store, STORE_FINISH_WORK) == -EAGAIN ||
	    TAILQ_EMPTY(&syncer->room))
		return false;
	calls_wake(worker, &syncer->room);
	return true;
}

bool sync_commit(struct worker *worker)
{
	if (!worker->failure)
		worker->failure = store_commit(worker->store, &worker->error);
	if (worker->failure)
		return false;

	bool synced = keep_syncing(worker);

	return !worker->failure && (offer_room(worker) || synced);
}

static void open_syncer(struct worker *worker)
{
	worker->syncer = must_alloc(sizeof(*worker->syncer));
	worker->syncer->due = true; /* to tell the peers that all which was recovered is safe */
	TAILQ_INIT(&worker->syncer->next);
	TAILQ_INIT(&worker->syncer->current);
	TAILQ_INIT(&worker->syncer->room);
}

static void close_syncer(struct worker *worker)
{
	free(worker->syncer);
}

const struct module sync_module = {.open = open_syncer, .close = close_syncer};

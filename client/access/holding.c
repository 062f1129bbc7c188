/* Starts a file's tasks in order, as many at a time as do not overlap. */
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/access/task.h"

#define MAX_ACTIVE_TASKS 128

struct holdings *holdings_new(struct engine *engine, struct links *links,
			      const struct client_key *key)
{
	struct holdings *holdings = calloc(1, sizeof(*holdings));

	if (holdings) {
		*holdings =
			(struct holdings){engine, links, engine->config, .key_id = key->claims.id};
		randombytes_buf(&holdings->last_version, sizeof(holdings->last_version));
		holdings->last_version >>= 1;
	}
	return holdings;
}

void holdings_use_depot(struct holdings *holdings, struct depot *depot)
{
	holdings->depot = depot;
}

struct depot *holdings_depot(const struct holdings *holdings)
{
	return holdings->depot;
}

struct holding *holding_new(struct holdings *holdings, uint64_t id)
{
	struct holding *holding = calloc(1, sizeof(*holding));

	if (holding) {
		holding->holdings = holdings;
		holding->id = id;
		if (holdings->depot)
			holding->layout = (struct layout){{SCHEME_RING, 1, 0}, .groups = 1};
		TAILQ_INIT(&holding->waiting);
		TAILQ_INIT(&holding->active);
		LIST_INSERT_HEAD(&holdings->all, holding, link);
	}
	return holding;
}

static void destroy(struct holding *holding)
{
	struct depot *depot = holding->holdings->depot;

	if (depot)
		depot->release(depot, holding->id);
	links_stop_timer(holding->holdings->links, &holding->kick);
	LIST_REMOVE(holding, link);
	free(holding->inquiry);
	free(holding);
}

static bool is_idle(const struct holding *holding)
{
	return TAILQ_EMPTY(&holding->waiting) && TAILQ_EMPTY(&holding->active) && !holding->inquiry;
}

const struct layout *holding_layout(const struct holding *holding)
{
	return &holding->layout;
}

uint64_t holding_unit_bytes(const struct holding *holding)
{
	return layout_is_coded(&holding->layout) ? layout_row_bytes(&holding->layout)
						 : DATA_MAX_PAYLOAD_BYTES;
}

/* A retry may come after any other active task, and a row takes one change at a time. */
static bool must_wait(const struct holding *holding, const struct data_task *task)
{
	uint64_t grain = layout_is_coded(&holding->layout) ? layout_row_bytes(&holding->layout) : 1;
	uint64_t start = task->offset - task->offset % grain;
	uint64_t end = (task->offset + task->size + grain - 1) / grain * grain;
	const struct data_task *other;

	TAILQ_FOREACH(other, &holding->active, link)
		if (other->offset < end && start < other->offset + other->size &&
		    (task->kind != TASK_READ || other->kind != TASK_READ) &&
		    (task->kind != other->kind || task->group == other->group))
			return true;
	return holding->active_count >= MAX_ACTIVE_TASKS;
}

static void on_kick(void *links, struct timer *timer)
{
	struct holding *holding = container_of(timer, struct holding, kick);
	struct depot *depot = holding->holdings->depot;
	struct data_task *task;

	(void)links;
	while ((task = TAILQ_FIRST(&holding->waiting)) && !must_wait(holding, task)) {
		TAILQ_REMOVE(&holding->waiting, task, link);
		TAILQ_INSERT_TAIL(&holding->active, task, link);
		holding->active_count++;
		if (depot)
			data_task_end(task, depot->run(depot, holding->id, task));
		else
			data_task_attempt(task);
	}
	if (holding->is_released && is_idle(holding))
		destroy(holding);
}

/* Tasks start, and a holding is freed, only from a timer, so that no caller is caught by either. */
static void kick(struct holding *holding)
{
	if (!timer_is_running(&holding->kick))
		links_after(holding->holdings->links, &holding->kick, 0, on_kick);
}

void holding_submit(struct holding *holding, struct data_task *task)
{
	task->holding = holding;
	holding->has_run = true;
	if (task->kind == TASK_ASK)
		task->group = task->slot / policy_width(holding->layout.policy);
	else if (task->kind != TASK_ZERO && task->kind != TASK_SYNC)
		task->group = layout_group_at(&holding->layout, task->offset);
	TAILQ_INSERT_TAIL(&holding->waiting, task, link);
	kick(holding);
}

void data_task_end(struct data_task *task, int result)
{
	struct holding *holding = task->holding;

	if (task->attempt)
		task->losses = task->attempt->ticket.layout.losses;
	data_task_drop_attempt(task);
	links_stop_timer(holding->holdings->links, &task->pause);
	TAILQ_REMOVE(&holding->active, task, link);
	holding->active_count--;
	if (!TAILQ_EMPTY(&holding->waiting) || holding->is_released)
		kick(holding);
	task->done(task, result);
}

void holding_release(struct holding *holding)
{
	holding->is_released = true;
	if (!holding->has_run && is_idle(holding))
		destroy(holding);
	else
		kick(holding);
}

static void on_resumed(void *links, struct timer *timer)
{
	struct data_task *task = container_of(timer, struct data_task, pause);

	(void)links;
	if (task->refusal)
		data_task_end(task, task->refusal);
	else
		data_task_attempt(task);
}

void holding_resume(struct holding *holding, int result)
{
	struct data_task *task;

	TAILQ_FOREACH(task, &holding->active, link) {
		if (!task->is_parked)
			continue;
		task->is_parked = false;
		task->refusal = result;
		links_after(holding->holdings->links, &task->pause, 0, on_resumed);
	}
	if (holding->is_released)
		kick(holding);
}

void holdings_cancel(struct holdings *holdings)
{
	struct holding *holding;

	if (!holdings)
		return;
	holdings->is_cancelled = true;
	links_cancel(holdings->links);
	LIST_FOREACH(holding, &holdings->all, link)
	{
		TAILQ_CONCAT(&holding->active, &holding->waiting, link);
		for (struct data_task *task = TAILQ_FIRST(&holding->active), *next; task;
		     task = next) {
			next = TAILQ_NEXT(task, link);
			data_task_end(task, -ECANCELED);
		}
	}
}

void holdings_free(struct holdings *holdings)
{
	for (struct holding *holding = holdings ? LIST_FIRST(&holdings->all) : NULL, *next; holding;
	     holding = next) {
		next = LIST_NEXT(holding, link);
		destroy(holding);
	}
	free(holdings);
}

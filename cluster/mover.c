/*
 * Each view takes passes of requests: all workers settle in it, the paused shards are copied, and
 * all confirm that they have synced and have not restarted meanwhile. Any failure starts it over.
 */
#include "cluster/mover.h"

#include <errno.h>
#include <stdlib.h>

#include "common/membership/view.h"
#include "common/wire/status.h"

#define ERRANDS 16
#define ANSWER_TIMEOUT_US (2 * US_PER_S)
#define REST_US (100 * US_PER_MS)
#define POLL_MAX_US (20 * US_PER_MS)

/* A worker that has settled can still be sent a change by one that has not, but only once. */
#define SETTLED_PASSES 2

#define NOTES RECORD_KINDS /* a shard is copied in parts: each kind of record, and these */
#define PARTS (NOTES + 1)

enum pass {
	PASS_NONE,
	PASS_SETTLE,
	PASS_COPY,
	PASS_CONFIRM,
	PASS_DONE,
};

struct errand {
	struct rpc rpc;
	struct mover *mover;
	uint16_t source, receiver;
	uint8_t part;
	bool is_last;
	struct key after;
	uint64_t offset;
	char name[NAME_MAX_BYTES];
	uint8_t data[REPLY_DATA_BYTES];
};

struct mover {
	struct engine *engine;
	uint64_t serial; /* of the view that the passes are for */
	uint8_t view_bytes[VIEW_MAX_BYTES];
	struct bytes view;

	enum pass pass;
	uint32_t next_task, running;
	bool has_failed, is_unsettled, is_stopped;
	uint32_t settled_passes;
	uint64_t due_us, poll_us;
	uint64_t incarnations[MAX_WORKERS];
	struct error problem;
	struct errand errands[ERRANDS];
};

static void take_task(struct errand *errand);

static void ask(struct errand *errand, uint16_t node, struct request request, rpc_done_fn *done)
{
	struct rpcs *rpcs = errand->mover->engine->rpcs;

	errand->rpc.request = request;
	errand->rpc.node = node;
	errand->rpc.shard = TO_THE_NODE;
	errand->rpc.queries = 0;
	errand->rpc.deadline_us = rpcs_now_us(rpcs, false) + ANSWER_TIMEOUT_US;
	errand->rpc.done = done;
	rpc_start(rpcs, &errand->rpc, &(struct context){0});
}

/* True if the errand's task cannot go on. */
static bool gives_up(struct errand *errand, int result)
{
	struct mover *mover = errand->mover;
	const struct config *config = mover->engine->config;
	char name[NODE_NAME_BYTES];

	node_name(name, config, errand->rpc.node);
	if (result && !mover->has_failed && config->view.serial == mover->serial) {
		if (result == -ESTALE && errand->rpc.request.opcode == OP_ADOPT)
			error_format(&mover->problem,
				     "%s has a store that is not at the step before this one",
				     name);
		else if (result == -ETIMEDOUT)
			error_format(&mover->problem, "%s does not answer", name);
		else
			error_format(&mover->problem, "%s: %s", name, strerror(-result));
	}
	mover->has_failed |= result || config->view.serial != mover->serial || mover->is_stopped;
	if (mover->has_failed)
		mover->running--;
	return mover->has_failed;
}

/* Settling and confirming */

static void on_adopted(struct rpc *rpc, int result, const struct reply *reply)
{
	struct errand *errand = container_of(rpc, struct errand, rpc);
	struct mover *mover = errand->mover;

	if (gives_up(errand, result))
		return;
	if (mover->incarnations[rpc->node] != reply->number && mover->settled_passes)
		mover->has_failed = true;
	mover->incarnations[rpc->node] = reply->number;
	mover->is_unsettled |= !reply->stamp;
	take_task(errand);
}

/* Copying */

static void read_page(struct errand *errand);

static void on_imported(struct rpc *rpc, int result, const struct reply *reply)
{
	struct errand *errand = container_of(rpc, struct errand, rpc);

	(void)reply;
	if (gives_up(errand, result))
		return;
	if (errand->is_last)
		take_task(errand);
	else
		read_page(errand);
}

static int note_last_key(struct errand *errand, struct bytes page)
{
	struct scanned record = {.key = errand->after};
	struct codec codec = decoder(page);

	while (codec_left(&codec) > 0)
		codec_scanned(&codec, &record);
	errand->after = record.key;
	errand->after.name = memmove(errand->name, record.key.name, record.key.name_size);
	return codec.failed || !page.size ? -EPROTO : 0;
}

static void on_page(struct rpc *rpc, int result, const struct reply *reply)
{
	struct errand *errand = container_of(rpc, struct errand, rpc);
	struct request import = {.opcode = OP_IMPORT,
				 .flags = errand->part == NOTES ? IMPORT_NOTES : 0,
				 .number = errand->mover->serial,
				 .value = {errand->data, reply->data.size}};

	errand->is_last = reply->parts & REPLY_LAST;
	errand->offset = reply->number;
	if (!result && !errand->is_last && errand->part != NOTES)
		result = note_last_key(errand, reply->data);
	if (gives_up(errand, result))
		return;
	if (!reply->data.size) {
		take_task(errand);
		return;
	}
	memcpy(errand->data, reply->data.data, reply->data.size);
	ask(errand, errand->receiver, import, on_imported);
}

static void read_page(struct errand *errand)
{
	struct request request = {.opcode = OP_SCAN, .flags = SCAN_ONE_SHARD, .key = errand->after};

	if (errand->part == NOTES) {
		struct export_cursor cursor = {errand->mover->incarnations[errand->source],
					       errand->offset, errand->receiver};
		struct codec codec = encoder(errand->data, sizeof(errand->data));

		codec_export_cursor(&codec, &cursor);
		request = (struct request){.opcode = OP_EXPORT, .value = codec_done(&codec)};
	}
	ask(errand, errand->source, request, on_page);
}

/* The notes of all shards between two workers go with the first of those. */
static bool aim_at_part(struct errand *errand, uint16_t shard, uint8_t part)
{
	const struct config *config = errand->mover->engine->config;
	const struct placement *placement = rpcs_placement(errand->mover->engine->rpcs);

	if (!shard_is_paused(placement, shard))
		return false;
	errand->source = placement->shard_worker[shard];
	errand->receiver = placement_choose(config, config->view.to, shard);
	errand->part = part;
	errand->after = (struct key){.name = "", .shard = shard, .kind = part};
	errand->offset = 0;
	for (uint16_t other = config->view.moved; part == NOTES && other < shard; other++)
		if (shard_is_paused(placement, other) &&
		    placement->shard_worker[other] == errand->source &&
		    placement_choose(config, config->view.to, other) == errand->receiver)
			return false;
	return true;
}

/* Passes */

static void take_task(struct errand *errand)
{
	struct mover *mover = errand->mover;
	const struct placement *placement = rpcs_placement(mover->engine->rpcs);

	while (mover->pass == PASS_COPY && mover->next_task < SHARDS * PARTS) {
		uint32_t task = mover->next_task++;

		if (aim_at_part(errand, task / PARTS, task % PARTS)) {
			read_page(errand);
			return;
		}
	}
	if (mover->pass != PASS_COPY && mover->next_task < placement->worker_count)
		ask(errand, placement->workers[mover->next_task++],
		    (struct request){.opcode = OP_ADOPT, .value = mover->view}, on_adopted);
	else
		mover->running--;
}

static void start_pass(struct mover *mover, enum pass pass)
{
	mover->pass = pass;
	mover->next_task = 0;
	mover->has_failed = mover->is_unsettled = false;
	mover->running = ERRANDS;
	for (struct errand *errand = mover->errands; errand < mover->errands + ERRANDS; errand++)
		take_task(errand);
}

static void start_over(struct mover *mover, uint64_t due_us)
{
	mover->pass = PASS_NONE;
	mover->settled_passes = 0;
	mover->due_us = due_us;
}

static void finish_view(struct mover *mover)
{
	const struct config *config = mover->engine->config;

	mover->problem.text[0] = '\0';
	if (config->view.step == VIEW_STABLE) {
		mover->pass = PASS_DONE;
		return;
	}

	struct view next = view_next(config);

	rpcs_use_view(mover->engine->rpcs, &next);
	start_over(mover, 0);
}

/* A worker that cleans does a piece for each request, so it is asked again at once. */
static void end_pass(struct mover *mover, uint64_t now_us)
{
	bool cleans = mover->engine->config->view.step == VIEW_CLEANING;

	if (mover->has_failed) {
		start_over(mover, now_us + REST_US);
	} else if (mover->is_unsettled) {
		start_over(mover, now_us + (cleans ? mover->poll_us / 64 : mover->poll_us));
		mover->poll_us = min_u64(2 * mover->poll_us + 100, POLL_MAX_US);
	} else if (mover->pass == PASS_COPY) {
		start_pass(mover, PASS_CONFIRM);
	} else if (mover->pass == PASS_SETTLE && ++mover->settled_passes < SETTLED_PASSES) {
		start_pass(mover, PASS_SETTLE);
	} else if (mover->pass == PASS_SETTLE && rpcs_placement(mover->engine->rpcs)->has_paused) {
		start_pass(mover, PASS_COPY);
	} else {
		finish_view(mover);
	}
}

uint64_t mover_step(struct mover *mover)
{
	const struct view *view = &mover->engine->config->view;
	uint64_t now_us = rpcs_now_us(mover->engine->rpcs, true);

	while (!mover->running && !mover->is_stopped) {
		if (view->serial != mover->serial) {
			mover->serial = view->serial;
			mover->view = view_encode(view, mover->view_bytes);
			mover->poll_us = 0;
			start_over(mover, 0);
		}
		if (mover->pass == PASS_DONE)
			return NEVER;
		if (mover->pass != PASS_NONE)
			end_pass(mover, now_us);
		else if (now_us >= mover->due_us)
			start_pass(mover, PASS_SETTLE);
		else
			return mover->due_us;
	}
	return NEVER;
}

struct mover *mover_new(struct engine *engine)
{
	struct mover *mover = must_alloc(sizeof(*mover));

	mover->engine = engine;
	for (int i = 0; i < ERRANDS; i++)
		mover->errands[i].mover = mover;
	return mover;
}

void mover_free(struct mover *mover)
{
	free(mover);
}

bool mover_is_done(const struct mover *mover)
{
	return mover->pass == PASS_DONE && mover->serial == mover->engine->config->view.serial;
}

void mover_stop(struct mover *mover)
{
	mover->is_stopped = true;
}

bool mover_is_quiet(const struct mover *mover)
{
	return !mover->running;
}

const char *mover_problem(const struct mover *mover)
{
	return mover->problem.text;
}

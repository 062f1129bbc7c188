/* Runs one job or task at a time on the thread's connection. */
#include "data/upkeep/steward.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/control.h"
#include "client/node_job.h"
#include "common/auth/key_file.h"
#include "common/membership/view.h"

#define BURST_US (20 * US_PER_MS)
#define TASK_FAILOVERS 2 /* for which a task is tried; the next pass does better */

int steward_start(struct steward *steward, const struct estate *estate, const char *name,
		  void *(*run)(void *), struct error *error)
{
	struct config *own = must_alloc(sizeof(*own));
	struct client_key key;

	steward->node = estate->node;
	steward->chunks = estate->chunks;
	steward->upkeep = estate->upkeep;
	*own = *estate->config;
	own->client.timeout_us =
		max_u64(TASK_FAILOVERS * own->data.failover_us, STEWARD_TIMEOUT_US);
	key_issue(&key, estate->secret, KEY_ADMIN, 0, 0);

	int result = control_connect(&steward->fs, own, &key, error);

	sodium_memzero(&key, sizeof(key));
	free(own);
	if (result)
		return result;
	steward->config = control_config(steward->fs);
	result = thread_start(&steward->thread, name, run, steward);
	if (!result)
		return 0;
	switchfs_disconnect(steward->fs);
	return error_errno(error, -result, "the %s's thread", name);
}

void steward_stop(struct steward *steward)
{
	thread_stop(&steward->thread);
	switchfs_disconnect(steward->fs);
}

int steward_pay(struct steward *steward, uint64_t size_bytes)
{
	uint64_t now_us = clock_monotonic_us();

	steward->paid_until_us = max_u64(steward->paid_until_us, now_us) +
				 size_bytes * US_PER_S / steward->config->data.repair_bytes_per_s;

	uint64_t debt_us = steward->paid_until_us - now_us;

	return steward_stops_within(steward, debt_us > BURST_US ? debt_us - BURST_US / 2 : 0)
		       ? -ECANCELED
		       : 0;
}

static void prepare(struct steward *steward, struct job *job, uint8_t opcode, uint64_t id)
{
	job_init(steward->fs, job, opcode, NULL);
	operation_aim_at_id(&job->operation, id);
	job->operation.timeout_us = STEWARD_TIMEOUT_US;
}

int steward_warrant(struct steward *steward, uint64_t id, struct job *job)
{
	prepare(steward, job, OP_WARRANT, id);
	return job_run(job) ?: job->reply.parts & REPLY_GRANT ? 0 : -EPROTO;
}

int steward_change(struct steward *steward, uint64_t id, enum custody_action action, uint8_t node)
{
	uint64_t nodes = htole64(HOST_BIT(node));
	struct job job;

	prepare(steward, &job, OP_CUSTODY, id);
	job.operation.request.flags = action;
	job.operation.request.value = (struct bytes){&nodes, sizeof(nodes)};
	return job_run(&job) ?: job.reply.number ? 0 : -EBUSY;
}

static int count_worker(struct steward *steward, uint16_t worker, struct census census,
			int (*visit)(void *context, uint64_t id), void *context)
{
	uint8_t value[sizeof(struct census) * 2], data[REPLY_DATA_BYTES];
	int result = 0;

	while (!result && census.shard < SHARDS) {
		struct codec codec = encoder(value, sizeof(value));
		struct job job;

		codec_census(&codec, &census);
		prepare(steward, &job, OP_CENSUS, 0);
		job.data = data;
		job.operation.node = worker;
		job.operation.request.value = codec_done(&codec);
		result = steward_pay(steward, 0) ?: job_run(&job);
		if (result)
			break;
		census.shard = min_u64(job.reply.number, SHARDS);
		census.after = job.reply.stamp;
		for (codec = decoder(job.reply.data); !result && codec_left(&codec);) {
			uint64_t id;

			codec_u64(&codec, &id);
			result = visit(context, id);
		}
	}
	return result;
}

/* A shard that moves meanwhile may be missed, so another view spoils it. A worker that is down does
 * not hold up the others' files. */
int steward_census(struct steward *steward, struct census census,
		   int (*visit)(void *context, uint64_t id), void *context)
{
	const struct placement *placement = connection_placement(steward->fs);
	uint64_t from = steward->config->view.from, serial = steward->config->view.serial;
	bool servers_change = from != steward->config->view.to;
	int failure = 0;

	for (uint16_t i = 0; i < placement->worker_count && failure != -ECANCELED; i++)
		failure = count_worker(steward, placement->workers[i], census, visit, context)
				  ?: failure;

	const struct view *view = &steward->config->view;

	servers_change |= view->from != from || view->to != from;
	return failure ?: servers_change && view->serial != serial ? -EAGAIN : 0;
}

int kept_open(struct kept_file *file, struct steward *steward, uint64_t id)
{
	struct job job;
	int result = steward_warrant(steward, id, &job);

	if (result)
		return result;
	*file = (struct kept_file){steward, id, holding_new(connection_holdings(steward->fs), id),
				   job.reply.stamp};
	if (file->holding)
		holding_learn(file->holding, &job.reply, NULL);
	return file->holding ? 0 : -ENOMEM;
}

void kept_close(struct kept_file *file)
{
	holding_release(file->holding);
}

uint16_t kept_own_slots(const struct kept_file *file)
{
	return view_slots_held(&file->steward->config->view, kept_layout(file), file->id,
			       HOST_BIT(file->steward->node));
}

int kept_run(struct kept_file *file, struct data_task *task)
{
	return data_task_run(file->steward->fs, file->holding, task);
}

int kept_ask(struct kept_file *file, unsigned int slot, struct data_header *question)
{
	return kept_run(file, &(struct data_task){.kind = TASK_ASK,
						  .slot = slot,
						  .data = file->steward->buffer,
						  .question = question});
}

int kept_next(struct kept_file *file, uint16_t slots, struct kept_chunk *chunk)
{
	uint64_t from = chunk->offset + (chunk->size ? kept_chunk_bytes(file) : 0);

	*chunk = (struct kept_chunk){.offset = UINT64_MAX};
	FOR_EACH_BIT(slot, from < MAX_FILE_BYTES ? slots : 0) {
		struct data_header next = {.opcode = DATA_NEXT, .offset = from};
		int result = kept_ask(file, slot, &next);

		if (result)
			return result;
		if (!next.size || next.offset > chunk->offset)
			continue;
		if (next.offset < chunk->offset)
			*chunk = (struct kept_chunk){.offset = next.offset};
		chunk->size = max_u64(chunk->size, next.size);
		chunk->rows |= next.version;
	}
	return 0;
}

int kept_mend_row(struct kept_file *file, uint64_t row, bool is_careful)
{
	uint64_t row_bytes = layout_row_bytes(kept_layout(file));
	struct data_task task = {TASK_MEND, row * row_bytes, row_bytes, .is_careful = is_careful};

	return kept_run(file, &task) ?: task.has_mended;
}

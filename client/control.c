/* Requests to one daemon. */
#include "client/control.h"

#include <errno.h>

#include "client/connection.h"
#include "client/data/space.h"
#include "client/node_job.h"
#include "client/waiter.h"

int control_status(struct switchfs *fs, uint16_t node, uint64_t timeout_us, struct status *status)
{
	uint8_t data[REPLY_DATA_BYTES];
	struct job job;

	job_init(fs, &job, OP_STATUS, NULL);
	job.data = data;
	job.operation.node = node;
	job.operation.timeout_us = timeout_us;
	if (job_run(&job))
		return job.result;

	struct codec codec = decoder(job.reply.data);

	codec_status(&codec, status);
	return codec_is_complete(&codec) ? 0 : -EPROTO;
}

int control_find_members(struct switchfs *fs, uint64_t timeout_us)
{
	struct status status;

	return control_status(fs, ANY_WORKER, timeout_us, &status);
}

int control_space(struct switchfs *fs, uint8_t node, uint64_t timeout_us,
		  struct switchfs_statfs *space)
{
	struct waiter waiter = {.statfs = space};

	space_ask(fs, (uint64_t)1 << node, timeout_us, waiter_wake, &waiter);
	return waiter_wait(&waiter, fs);
}

static int ask_node(struct switchfs *fs, uint8_t node, struct node_job *question)
{
	node_job_launch(fs, node, question);
	return node_job_wait(fs, question);
}

int control_data_status(struct switchfs *fs, uint8_t node, uint64_t timeout_us,
			struct status *status)
{
	uint8_t data[DATA_STATUS_BYTES];
	struct node_job question = {.transfer = {{.opcode = DATA_STATUS, .size = sizeof(data)},
						 data,
						 .patience_us = timeout_us}};

	if (ask_node(fs, node, &question))
		return question.result;

	struct codec codec = decoder((struct bytes){data, question.transfer.reply.payload_bytes});

	codec_status(&codec, status);
	return codec_is_complete(&codec) ? 0 : -EPROTO;
}

int control_scrub(struct switchfs *fs, uint8_t node, uint64_t timeout_us, uint64_t *number)
{
	struct node_job question = {
		.transfer = {{.opcode = DATA_SCRUB}, .patience_us = timeout_us}};

	ask_node(fs, node, &question);
	*number = question.transfer.reply.version;
	return question.result;
}

int control_staleness(struct switchfs *fs, uint64_t timeout_us, struct staleness *staleness)
{
	const struct placement *placement = connection_placement(fs);
	uint8_t data[REPLY_DATA_BYTES];
	int result = 0;

	*staleness = (struct staleness){.gone = UINT64_MAX};
	for (uint16_t i = 0; i < placement->worker_count && !result; i++) {
		struct job job;

		job_init(fs, &job, OP_SURVEY, NULL);
		job.data = data;
		job.operation.node = placement->workers[i];
		job.operation.timeout_us = timeout_us;
		job.operation.request.flags = SURVEY_STALE;
		result = job_run(&job);
		staleness->gone &= result ? 0 : job.reply.number;

		struct codec codec = decoder(job.reply.data);

		for (int node = 0; node < MAX_HOSTS && !result; node++) {
			uint64_t count;

			codec_varint(&codec, &count);
			staleness->files[node] += count;
		}
	}
	return result;
}

int control_revoke(struct switchfs *fs, uint16_t worker, uint64_t key_id)
{
	struct job job;

	job_init(fs, &job, OP_REVOKE, NULL);
	job.operation.node = worker;
	job.operation.request.number = key_id;
	return job_run(&job);
}

int control_use_tracker(struct switchfs *fs, enum tracker_kind kind, enum mark_mode mark)
{
	const struct placement *placement = connection_placement(fs);

	for (uint16_t i = 0; i < placement->worker_count; i++) {
		struct job job;

		job_init(fs, &job, OP_TRACK, NULL);
		job.operation.node = placement->workers[i];
		job.operation.request.flags = kind;
		job.operation.request.number = mark;
		if (job_run(&job))
			return job.result;
	}
	return 0;
}

int control_freeze(struct switchfs *fs, uint16_t worker, uint64_t lease_us, struct freeze *freeze)
{
	struct job job;

	job_init(fs, &job, OP_FREEZE, NULL);
	job.operation.node = worker;
	job.operation.request.number = lease_us;
	if (job_run(&job))
		return job.result;
	*freeze = (struct freeze){job.reply.number, job.reply.stamp & FREEZE_SETTLED,
				  job.reply.stamp & FREEZE_IMPORTS};
	return 0;
}

int control_scan(struct switchfs *fs, uint16_t worker, uint8_t kind, scanned_visit_fn *visit,
		 void *context)
{
	return control_scan_from(fs, worker, &(struct key){.name = "", .kind = kind}, 0, visit,
				 context);
}

int control_scan_from(struct switchfs *fs, uint16_t worker, const struct key *after, uint8_t flags,
		      scanned_visit_fn *visit, void *context)
{
	struct scanned record = {.key = *after};
	uint8_t data[REPLY_DATA_BYTES];
	char name[NAME_MAX_BYTES];
	struct job job;

	for (;;) {
		job_init(fs, &job, OP_SCAN, NULL);
		job.data = data;
		job.operation.node = worker;
		job.operation.request.flags = flags;
		job.operation.request.key = record.key;
		job.operation.request.key.name =
			memcpy(name, record.key.name, record.key.name_size);
		if (job_run(&job))
			return job.result;

		for (struct codec codec = decoder(job.reply.data); codec_left(&codec) > 0;) {
			codec_scanned(&codec, &record);

			int result = codec.failed ? -EPROTO : visit(context, &record);

			if (result)
				return result;
		}
		if (job.reply.parts & REPLY_LAST)
			return 0;
		if (job.reply.data.size == 0)
			return -EPROTO;
	}
}

int control_repair(struct switchfs *fs, const struct key *key, struct bytes value)
{
	struct job job;

	job_init(fs, &job, OP_REPAIR, NULL);
	job.operation.node = worker_of_key(connection_placement(fs), key);
	job.operation.request.key = *key;
	job.operation.request.value = value;
	return job_run(&job);
}

/* Requests to one daemon. */
#include "client/control.h"

#include <errno.h>

#include "client/connection.h"
#include "client/data/space.h"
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
	*freeze = (struct freeze){job.reply.number, job.reply.stamp == 1};
	return 0;
}

int control_scan(struct switchfs *fs, uint16_t worker, uint8_t kind,
		 int (*visit)(void *context, const struct scanned *record), void *context)
{
	struct scanned record = {.key = {.name = "", .kind = kind}};
	uint8_t data[REPLY_DATA_BYTES];
	char name[NAME_MAX_BYTES];
	struct job job;

	for (;;) {
		job_init(fs, &job, OP_SCAN, NULL);
		job.data = data;
		job.operation.node = worker;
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

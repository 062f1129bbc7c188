/* Requests to one daemon. */
#include "client/control.h"

#include <errno.h>

#include "client/connection.h"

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

int control_revoke(struct switchfs *fs, uint16_t worker, uint64_t key_id)
{
	struct job job;

	job_init(fs, &job, OP_REVOKE, NULL);
	job.operation.node = worker;
	job.operation.request.number = key_id;
	return job_run(&job);
}

/* Sends QUOTA, and adds up the answers to SURVEY_USAGE. */
#include "cli/shared/quota.h"

static int ask_worker(struct switchfs *fs, uint16_t worker, uint64_t id, struct quota *quota,
		      struct usage *used)
{
	uint8_t data[REPLY_DATA_BYTES];
	struct usage part;
	struct job job;

	job_init(fs, &job, OP_SURVEY, NULL);
	job.data = data;
	job.operation.node = worker;
	job.operation.request.flags = SURVEY_USAGE;
	job.operation.request.number = id;
	if (job_run(&job))
		return job.result;

	struct codec codec = decoder(job.reply.data);

	codec_usage(&codec, &part);
	if (codec_left(&codec))
		codec_quota(&codec, quota);
	for (int i = 0; i < QUOTA_MEASURES; i++)
		used->of[i] += part.of[i];
	return codec_is_complete(&codec) ? 0 : -EPROTO;
}

int quota_read(struct switchfs *fs, uint64_t id, struct quota *quota, struct usage *used)
{
	const struct placement *placement = connection_placement(fs);
	int result = 0;

	*quota = (struct quota){QUOTA_NONE, NO_LIMITS};
	*used = (struct usage){0};
	for (uint16_t i = 0; i < placement->worker_count && !result; i++)
		result = ask_worker(fs, placement->workers[i], id, quota, used);
	return result;
}

int quota_assign(struct switchfs *fs, struct remote *inode, uint64_t root, struct quota *quota)
{
	uint8_t value[2 * sizeof(*quota)];
	struct codec codec = encoder(value, sizeof(value));
	struct job job;

	if (quota)
		codec_quota(&codec, quota);
	remote_job(fs, &job, OP_QUOTA, inode, NULL);
	job.operation.request.number = root;
	job.operation.request.value = codec_done(&codec);
	return remote_run(&job, inode);
}

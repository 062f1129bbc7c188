/* The calls on a path, in their blocking and their asynchronous form. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#include "client/connection.h"

_Static_assert(SWITCHFS_TIME_OMIT == TIME_OMIT && SWITCHFS_TIME_NOW == TIME_NOW &&
		       SWITCHFS_ID_OMIT == VALUE_OMIT && SWITCHFS_MAX_GROUPS == MAX_GROUPS,
	       "the public constants go on the wire as they are");

static int prepare(struct switchfs *fs, struct job *job, const struct switchfs_op *op)
{
	static const uint8_t opcodes[] = {
		[SWITCHFS_STAT] = OP_LOOKUP,   [SWITCHFS_MKDIR] = OP_MKDIR,
		[SWITCHFS_RMDIR] = OP_RMDIR,   [SWITCHFS_CREATE] = OP_CREATE,
		[SWITCHFS_UNLINK] = OP_DELETE, [SWITCHFS_CHMOD] = OP_SETATTR,
		[SWITCHFS_CHOWN] = OP_SETATTR, [SWITCHFS_UTIMENS] = OP_SETATTR,
		[SWITCHFS_SYNC] = OP_SYNC,
	};
	struct request *request = &job->operation.request;

	if (op->opcode == 0 || op->opcode >= ARRAY_SIZE(opcodes) || !op->path)
		return -EINVAL;

	job_init(fs, job, opcodes[op->opcode], op->path);
	request->mode = op->mode & MODE_PERMISSIONS;
	if (op->opcode == SWITCHFS_CHMOD) {
		request->settings.mode = request->mode;
	} else if (op->opcode == SWITCHFS_CHOWN) {
		request->settings.uid = op->uid;
		request->settings.gid = op->gid;
	} else if (op->opcode == SWITCHFS_UTIMENS) {
		request->settings.atime_ns = op->atime_ns;
		request->settings.mtime_ns = op->mtime_ns;
	}
	return 0;
}

int switchfs_submit(struct switchfs *fs, struct switchfs_op *op)
{
	struct job *job;
	int result = job_new(fs, &job);

	if (result)
		return result;
	result = prepare(fs, job, op);
	if (result) {
		job_release(job);
		return result;
	}
	job->op = op;
	job_start(job);
	return 0;
}

int switchfs_reap(struct switchfs *fs, struct switchfs_op **done, size_t max, int timeout_ms)
{
	uint64_t deadline_us =
		timeout_ms < 0 ? NEVER : clock_monotonic_us() + timeout_ms * US_PER_MS;
	size_t count = 0;

	if (max == 0)
		return -EINVAL;
	for (struct job *job = job_await(fs, deadline_us); job;
	     job = count < max ? job_take_ended(fs) : NULL) {
		job->op->result = job->result;
		stat_from_attributes(&job->op->stat, &job->reply.attributes);
		done[count++] = job->op;
		job_release(job);
	}
	return (int)count;
}

static int run(struct switchfs *fs, const struct switchfs_op *op, struct switchfs_stat *stat)
{
	struct job job;
	int result = prepare(fs, &job, op);

	if (result)
		return result;
	result = job_run(&job);
	if (!result && stat)
		stat_from_attributes(stat, &job.reply.attributes);
	free(job.operation.trail.ids);
	return result;
}

#define RUN(fs, ...) run(fs, &(struct switchfs_op){__VA_ARGS__}, NULL)

int switchfs_stat(struct switchfs *fs, const char *path, struct switchfs_stat *stat)
{
	return run(fs, &(struct switchfs_op){.opcode = SWITCHFS_STAT, .path = path}, stat);
}

int switchfs_mkdir(struct switchfs *fs, const char *path, uint32_t mode)
{
	return RUN(fs, .opcode = SWITCHFS_MKDIR, .path = path, .mode = mode);
}

int switchfs_rmdir(struct switchfs *fs, const char *path)
{
	return RUN(fs, .opcode = SWITCHFS_RMDIR, .path = path);
}

int switchfs_create(struct switchfs *fs, const char *path, uint32_t mode)
{
	return RUN(fs, .opcode = SWITCHFS_CREATE, .path = path, .mode = mode);
}

int switchfs_unlink(struct switchfs *fs, const char *path)
{
	return RUN(fs, .opcode = SWITCHFS_UNLINK, .path = path);
}

int switchfs_chmod(struct switchfs *fs, const char *path, uint32_t mode)
{
	return RUN(fs, .opcode = SWITCHFS_CHMOD, .path = path, .mode = mode);
}

int switchfs_chown(struct switchfs *fs, const char *path, uint32_t uid, uint32_t gid)
{
	return RUN(fs, .opcode = SWITCHFS_CHOWN, .path = path, .uid = uid, .gid = gid);
}

int switchfs_utimens(struct switchfs *fs, const char *path, int64_t atime_ns, int64_t mtime_ns)
{
	return RUN(fs, .opcode = SWITCHFS_UTIMENS, .path = path, .atime_ns = atime_ns,
		   .mtime_ns = mtime_ns);
}

int switchfs_sync(struct switchfs *fs, const char *path)
{
	return RUN(fs, .opcode = SWITCHFS_SYNC, .path = path);
}

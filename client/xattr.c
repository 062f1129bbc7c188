/* Extended attributes. */
#include <errno.h>

#include "client/connection.h"

_Static_assert(SWITCHFS_NOREPLACE == XATTR_MUST_BE_NEW && SWITCHFS_REPLACE == XATTR_MUST_EXIST,
	       "the public flags go on the wire as they are");

static int prepare(struct switchfs *fs, struct job *job, uint8_t opcode, const char *path,
		   const char *name, unsigned flags)
{
	if (!path || !name || (flags & ~SWITCHFS_NOFOLLOW))
		return -EINVAL;
	if (!name[0] && opcode != OP_LISTXATTR)
		return -ERANGE;
	job_init(fs, job, opcode, path);
	job->operation.follows = !(flags & SWITCHFS_NOFOLLOW);
	job->operation.request.second = (struct bytes){name, strlen(name)};
	return 0;
}

static int fetch(struct job *job, void *buffer, size_t size)
{
	uint8_t data[REPLY_DATA_BYTES];

	job->data = data;

	int result = job_run(job);

	job->data = NULL;
	if (result)
		return result;
	if (size && size < job->reply.data.size)
		return -ERANGE;
	if (size)
		memcpy(buffer, data, job->reply.data.size);
	job->reply.data.data = buffer;
	return (int)job->reply.data.size;
}

int switchfs_getxattr(struct switchfs *fs, const char *path, const char *name, void *value,
		      size_t size, unsigned flags)
{
	struct job job;

	return prepare(fs, &job, OP_GETXATTR, path, name, flags) ?: fetch(&job, value, size);
}

int switchfs_listxattr(struct switchfs *fs, const char *path, char *names, size_t size,
		       unsigned flags)
{
	struct job job;

	return prepare(fs, &job, OP_LISTXATTR, path, "", flags) ?: fetch(&job, names, size);
}

int switchfs_setxattr(struct switchfs *fs, const char *path, const char *name, const void *value,
		      size_t size, unsigned flags)
{
	unsigned conditions = flags & (SWITCHFS_NOREPLACE | SWITCHFS_REPLACE);
	struct job job;
	int result = prepare(fs, &job, OP_SETXATTR, path, name, flags & ~conditions);

	if (result)
		return result;
	job.operation.request.flags = conditions;
	job.operation.request.value = (struct bytes){value, size};
	return job_run(&job);
}

int switchfs_removexattr(struct switchfs *fs, const char *path, const char *name, unsigned flags)
{
	struct job job;
	int result = prepare(fs, &job, OP_SETXATTR, path, name, flags);

	if (result)
		return result;
	job.operation.request.flags = XATTR_REMOVES;
	return job_run(&job);
}

/* Open files. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "client/connection.h"

struct switchfs_file {
	struct switchfs *fs;
	struct handle handle;
	uint64_t directory;
};

static uint8_t wire_flags(int flags)
{
	return ((flags & O_ACCMODE) != O_WRONLY ? OPEN_READ : 0) |
	       ((flags & O_ACCMODE) != O_RDONLY ? OPEN_WRITE : 0) |
	       (flags & O_CREAT ? OPEN_CREATE : 0) | (flags & O_EXCL ? OPEN_EXCLUSIVE : 0) |
	       (flags & O_TRUNC ? OPEN_TRUNCATE : 0);
}

int switchfs_open(struct switchfs *fs, const char *path, int flags, uint32_t mode,
		  struct switchfs_file **opened)
{
	if (!path || (flags & O_ACCMODE) == O_ACCMODE ||
	    (flags & ~(O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_NOFOLLOW | O_CLOEXEC)))
		return -EINVAL;

	struct switchfs_file *file = malloc(sizeof(*file));
	struct job job;

	if (!file)
		return -ENOMEM;
	job_init(fs, &job, OP_OPEN, path);
	job.operation.follows = !(flags & O_NOFOLLOW);
	job.operation.request.flags = wire_flags(flags);
	job.operation.request.mode = mode & MODE_PERMISSIONS;
	if (job_run(&job)) {
		free(file);
		return job.result;
	}
	*file = (struct switchfs_file){fs, job.reply.handle, job.operation.step.directory};
	*opened = file;
	return 0;
}

static int run_on_file(struct switchfs_file *file, struct job *job, uint8_t opcode)
{
	job_init(file->fs, job, opcode, NULL);
	job->operation.at.handle = file->handle;
	job->operation.other.handle.id = opcode == OP_SYNC ? file->directory : 0;
	job->operation.request.flags = opcode == OP_PUBLISH ? PUBLISH_CLOSE : 0;
	return job_run(job);
}

int switchfs_fstat(struct switchfs_file *file, struct switchfs_stat *stat)
{
	struct job job;

	if (!run_on_file(file, &job, OP_GETATTR))
		stat_from_attributes(stat, &job.reply.attributes);
	return job.result;
}

int switchfs_fsync(struct switchfs_file *file)
{
	struct job job;

	return run_on_file(file, &job, OP_SYNC);
}

int switchfs_close(struct switchfs_file *file)
{
	struct job job;
	int result = run_on_file(file, &job, OP_PUBLISH);

	free(file);
	return result;
}

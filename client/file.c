/* Open files. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "client/connection.h"

struct switchfs_file {
	struct switchfs *fs;
	struct handle handle;
	struct trail trail;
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
	    (flags & ~(O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_CLOEXEC)))
		return -EINVAL;

	struct switchfs_file *file = malloc(sizeof(*file));
	struct job job;

	if (!file)
		return -ENOMEM;
	job_init(fs, &job, OP_OPEN, path);
	job.operation.request.flags = wire_flags(flags);
	job.operation.request.mode = mode & MODE_PERMISSIONS;
	if (job_run(&job)) {
		free(job.operation.trail.ids);
		free(file);
		return job.result;
	}
	*file = (struct switchfs_file){fs, job.reply.handle, job.operation.trail};
	*opened = file;
	return 0;
}

static int run_on_file(struct switchfs_file *file, struct job *job, uint8_t opcode)
{
	job_init(file->fs, job, opcode, NULL);
	job->operation.node = connection_owner(file->fs, file->handle.id);
	job->operation.handle = file->handle;
	job->operation.trail = file->trail;
	return job_run(job);
}

int switchfs_fstat(struct switchfs_file *file, struct switchfs_stat *stat)
{
	struct job job;

	if (!run_on_file(file, &job, OP_FSTAT))
		stat_from_attributes(stat, &job.reply.attributes);
	return job.result;
}

int switchfs_fsync(struct switchfs_file *file)
{
	struct job job;
	int result = run_on_file(file, &job, OP_SYNC);

	/* A file with no name may have outlived its directory, and has nothing left to lose. */
	if (result == -ESTALE && !run_on_file(file, &job, OP_FSTAT) &&
	    job.reply.attributes.nlink == 0)
		return 0;
	return result;
}

int switchfs_close(struct switchfs_file *file)
{
	struct job job;
	int result = run_on_file(file, &job, OP_CLOSE);

	free(file->trail.ids);
	free(file);
	return result;
}

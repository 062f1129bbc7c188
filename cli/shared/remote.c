/* Runs jobs on handles. */
#include "cli/shared/remote.h"

#include "client/waiter.h"

void remote_job(struct switchfs *fs, struct job *job, uint8_t opcode, const struct remote *inode,
		const char *name)
{
	job_init(fs, job, opcode, NULL);
	job->operation.at.handle = inode->handle;
	job->operation.at.name = (struct bytes){name ?: "", name ? strlen(name) : 0};
}

int remote_run(struct job *job, struct remote *inode)
{
	job_run(job);
	inode->handle = job->operation.at.handle;
	return job->result;
}

static int take_found(const struct job *job, struct remote *found)
{
	if (job->result)
		return job->result;
	if (!(job->reply.parts & REPLY_HANDLE) || !(job->reply.parts & REPLY_ATTRIBUTES))
		return -EPROTO;
	*found = (struct remote){job->reply.handle, job->reply.attributes,
				 job->reply.parts & REPLY_LAYOUT};
	return 0;
}

int remote_run_for(struct job *job, struct remote *directory, struct remote *found)
{
	job->operation.request.flags |= WANT_HANDLE;
	remote_run(job, directory);
	return take_found(job, found);
}

int remote_find_directory(struct switchfs *fs, const char *path, struct remote *found)
{
	struct job job;

	job_init(fs, &job, OP_GETATTR, path);
	job.operation.follows = true;
	job.operation.request.flags = WANT_HANDLE;
	job_run(&job);
	return take_found(&job, found) ?: remote_is(found, TYPE_DIRECTORY) ? 0 : -ENOTDIR;
}

int remote_look_up(struct switchfs *fs, struct remote *directory, const char *name,
		   struct remote *found, char target[SYMLINK_MAX_BYTES + 1])
{
	uint8_t data[REPLY_DATA_BYTES];
	struct job job;

	remote_job(fs, &job, OP_GETATTR, directory, name);
	job.data = data;
	job.operation.request.flags = target ? FOLLOW_SYMLINK : 0;

	int result = remote_run_for(&job, directory, found);

	if (!result && target)
		snprintf(target, SYMLINK_MAX_BYTES + 1, "%.*s", (int)job.reply.data.size, data);
	return result;
}

int remote_list(struct switchfs *fs, struct remote *directory,
		int (*visit)(void *context, const char *name, uint8_t type), void *context)
{
	char name[NAME_MAX_BYTES + 1] = "";
	uint8_t data[REPLY_DATA_BYTES];
	struct job job;
	int result;

	do {
		remote_job(fs, &job, OP_READDIR, directory, NULL);
		job.data = data;
		job.operation.request.flags = *name ? READDIR_CONTINUES : 0;
		job.operation.request.second = (struct bytes){name, strlen(name)};
		result = remote_run(&job, directory);

		for (struct codec page = decoder(job.reply.data); !result && codec_left(&page);) {
			struct listed listed;

			codec_listed(&page, &listed);
			if (page.failed)
				return -EPROTO;
			*(char *)mempcpy(name, listed.name.data, listed.name.size) = '\0';
			result = visit(context, name, listed.target.type);
		}
	} while (!result && !(job.reply.parts & REPLY_LAST));
	return result;
}

int remote_open(struct switchfs *fs, struct remote *inode, uint8_t flags, struct open_file **file)
{
	struct job job;

	remote_job(fs, &job, OP_OPEN, inode, NULL);
	job.operation.request.flags = flags;
	return connection_keep_lease(fs)
		       ?: remote_run(&job, inode)
				  ?: file_open(fs, &job.reply, 0, &job.operation.user, file);
}

int remote_close(struct switchfs *fs, struct open_file *file)
{
	struct waiter waiter = {0};

	file_close(file, waiter_wake, &waiter);
	return waiter_wait(&waiter, fs);
}

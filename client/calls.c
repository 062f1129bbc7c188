/* The calls on a path, in their blocking and their asynchronous form. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "client/behind.h"

/* NOLINTBEGIN(misc-redundant-expression): that both sides are the same is the point. */
_Static_assert(SWITCHFS_TIME_OMIT == TIME_OMIT && SWITCHFS_TIME_NOW == TIME_NOW &&
		       SWITCHFS_ID_OMIT == VALUE_OMIT && SWITCHFS_MAX_GROUPS == MAX_GROUPS &&
		       SWITCHFS_NOREPLACE == RENAME_KEEPS_TARGET &&
		       SWITCHFS_EXCHANGE == RENAME_SWAPS,
	       "the public constants go on the wire as they are");
/* NOLINTEND(misc-redundant-expression) */

static void prepare_request(struct operation *operation, const struct switchfs_op *op)
{
	struct request *request = &operation->request;

	operation->follows =
		!opcode_needs_name(request->opcode) && !(op->flags & SWITCHFS_NOFOLLOW);
	request->mode = op->mode & MODE_PERMISSIONS;
	switch (op->opcode) {
	case SWITCHFS_CHMOD:
		request->settings.mode = request->mode;
		break;
	case SWITCHFS_CHOWN:
		request->settings.uid = op->uid;
		request->settings.gid = op->gid;
		break;
	case SWITCHFS_UTIMENS:
		request->settings.atime_ns = op->atime_ns;
		request->settings.mtime_ns = op->mtime_ns;
		break;
	case SWITCHFS_MKNOD:
		request->mode |= op->mode & S_IFMT ?: S_IFREG;
		request->number = op->rdev;
		break;
	case SWITCHFS_RENAME:
		operation->other.path = op->other;
		request->flags = op->flags;
		break;
	case SWITCHFS_SYMLINK:
		request->mode = S_IFLNK;
		request->value = (struct bytes){op->other, strlen(op->other)};
		break;
	default:
		break;
	}
}

static int prepare(struct switchfs *fs, struct job *job, const struct switchfs_op *op)
{
	static const uint8_t opcodes[] = {
		[SWITCHFS_STAT] = OP_GETATTR,  [SWITCHFS_MKDIR] = OP_MKDIR,
		[SWITCHFS_RMDIR] = OP_RMDIR,   [SWITCHFS_CREATE] = OP_CREATE,
		[SWITCHFS_UNLINK] = OP_DELETE, [SWITCHFS_CHMOD] = OP_SETATTR,
		[SWITCHFS_CHOWN] = OP_SETATTR, [SWITCHFS_UTIMENS] = OP_SETATTR,
		[SWITCHFS_SYNC] = OP_SYNC,     [SWITCHFS_MKNOD] = OP_MKNOD,
		[SWITCHFS_RENAME] = OP_RENAME, [SWITCHFS_SYMLINK] = OP_MKNOD,
	};
	bool renames = op->opcode == SWITCHFS_RENAME;
	uint64_t known_flags = renames ? SWITCHFS_NOREPLACE | SWITCHFS_EXCHANGE : SWITCHFS_NOFOLLOW;

	if (op->opcode == 0 || op->opcode >= ARRAY_SIZE(opcodes) || !op->path ||
	    (op->flags & ~known_flags) ||
	    ((renames || op->opcode == SWITCHFS_SYMLINK) && !op->other) ||
	    (op->opcode == SWITCHFS_MKNOD && S_ISLNK(op->mode)))
		return -EINVAL;

	job_init(fs, job, opcodes[op->opcode], op->path);
	prepare_request(&job->operation, op);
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
	return result;
}

#define RUN(fs, ...) run(fs, &(struct switchfs_op){__VA_ARGS__}, NULL)

int switchfs_stat(struct switchfs *fs, const char *path, struct switchfs_stat *stat)
{
	return run(fs, &(struct switchfs_op){.opcode = SWITCHFS_STAT, .path = path}, stat);
}

int switchfs_lstat(struct switchfs *fs, const char *path, struct switchfs_stat *stat)
{
	return run(fs,
		   &(struct switchfs_op){
			   .opcode = SWITCHFS_STAT, .path = path, .flags = SWITCHFS_NOFOLLOW},
		   stat);
}

int switchfs_mknod(struct switchfs *fs, const char *path, uint32_t mode, uint64_t rdev)
{
	return RUN(fs, .opcode = SWITCHFS_MKNOD, .path = path, .mode = mode, .rdev = rdev);
}

int switchfs_rename(struct switchfs *fs, const char *from, const char *to, unsigned flags)
{
	return RUN(fs, .opcode = SWITCHFS_RENAME, .path = from, .other = to, .flags = flags);
}

int switchfs_symlink(struct switchfs *fs, const char *target, const char *path)
{
	return RUN(fs, .opcode = SWITCHFS_SYMLINK, .path = path, .other = target);
}

int switchfs_link(struct switchfs *fs, const char *from, const char *to)
{
	struct job found, job;

	if (!from || !to)
		return -EINVAL;
	job_init(fs, &found, OP_GETATTR, from);
	found.operation.request.flags = WANT_HANDLE;
	if (job_run(&found))
		return found.result;

	job_init(fs, &job, OP_LINK, to);
	job.operation.other.handle = found.reply.handle;
	return job_run(&job);
}

int switchfs_readlink(struct switchfs *fs, const char *path, char *target, size_t size)
{
	uint8_t data[REPLY_DATA_BYTES];
	struct job job;

	if (!path)
		return -EINVAL;
	job_init(fs, &job, OP_GETATTR, path);
	job.data = data;
	job.operation.request.flags = FOLLOW_SYMLINK;
	if (job_run(&job))
		return job.result;
	if (mode_type(job.reply.attributes.mode) != TYPE_SYMLINK)
		return -EINVAL;
	if (job.reply.data.size >= size)
		return -ERANGE;
	memcpy(target, data, job.reply.data.size);
	target[job.reply.data.size] = '\0';
	return (int)job.reply.data.size;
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
	int result = connection_create_directly(fs, path, mode);

	if (result <= 0)
		return result;
	if (connection_behind(fs)->room)
		return behind_create(fs, path, mode);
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

static int sync_data(struct switchfs *fs, const char *path)
{
	struct switchfs_file *file;
	int result = switchfs_open(fs, path, O_RDONLY, 0, &file);

	if (result == -EACCES)
		result = switchfs_open(fs, path, O_WRONLY, 0, &file);
	if (result)
		return result;
	result = switchfs_fsync(file);

	int closed = switchfs_close(file);

	return result ?: closed;
}

int switchfs_sync(struct switchfs *fs, const char *path)
{
	struct switchfs_stat stat = {0};
	int result =
		RUN(fs, .opcode = SWITCHFS_SYNC, .path = path) ?: connection_behind(fs)->failure ?: switchfs_stat(fs, path, &stat);

	return !result && mode_type(stat.mode) == TYPE_FILE && stat.size ? sync_data(fs, path)
									 : result;
}

/* Reads and sets attributes, a file's size among them; also readlink and statfs. */
#include <errno.h>
#include <sys/stat.h>

#include "client/mount/cache.h"
#include "client/mount/descriptor.h"
#include "client/mount/handlers.h"

#define STATFS_BLOCK_BYTES 4096

static void finish_with_attributes(struct task *task)
{
	struct stat stat;
	double timeout_s = cache_stat(task->node, &stat);

	fuse_reply_attr(task->request, &stat, timeout_s);
	task_end(task);
}

static void on_attributes(struct task *task, int result, const struct reply *reply)
{
	struct node *node = task->node;

	if (result && result != -ESTALE) {
		task_finish(task, result);
		return;
	}

	/* A removed directory or pipe that is still in use has attributes, as on a local disk. */
	if (result) {
		node->attributes.nlink = 0;
		cache_expire(node);
	} else {
		cache_learn_inode(task, node, reply);
	}
	finish_with_attributes(task);
}

static void fetch_attributes(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;

	(void)outcome;
	task_prepare(task, OP_GETATTR, NULL)->flags =
		node_is_directory(task->node) ? WANT_HANDLE : 0;
	task_send(task, on_attributes);
}

static void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	struct task *task = task_new(request, id);
	struct node *node = task->node;

	/* Before each read it checks the size. A stat needs the times that our writes will leave.
	 */
	if (info && node->is_written) {
		node->attributes.size = file_attributes(descriptor_of(info)->file)->size;
		cache_expire(node);
		finish_with_attributes(task);
	} else if (cache_is_fresh(node)) {
		finish_with_attributes(task);
	} else {
		node->is_written = false;
		files_settle(task->mount->fs, id, fetch_attributes, task);
	}
}

static int64_t time_to_set(int which, int given, int now, struct timespec time)
{
	const int64_t limit_s = INT64_MAX / NS_PER_S - 1;

	if (which & now)
		return TIME_NOW;
	if (!(which & given))
		return TIME_OMIT;
	if (time.tv_sec > limit_s || time.tv_sec < -limit_s)
		return (time.tv_sec > 0 ? limit_s : -limit_s) * NS_PER_S;
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static void on_set(struct task *task, int result, const struct reply *reply)
{
	if (result) {
		cache_expire(task->node);
		task_finish(task, result);
		return;
	}
	cache_note_changed(task, &reply->attributes);
	finish_with_attributes(task);
}

static void send_settings(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;

	(void)outcome;
	task_prepare(task, OP_SETATTR, NULL)->settings = task->settings;
	task_send(task, on_set);
}

/* The task's context is a descriptor that was opened for this alone, or NULL. */
static void on_truncated(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;
	const struct settings *rest = &task->settings;
	bool is_all = rest->mode == VALUE_OMIT && rest->uid == VALUE_OMIT &&
		      rest->gid == VALUE_OMIT && rest->atime_ns == TIME_OMIT &&
		      (rest->mtime_ns == TIME_OMIT || rest->mtime_ns == TIME_NOW);
	struct reply reply = {0};
	int result = outcome->result;

	if (outcome->attributes)
		reply.attributes = *outcome->attributes;
	if (task->context)
		descriptor_close(task->mount, task->context);
	if (result || is_all)
		on_set(task, result, &reply);
	else
		send_settings(task, NULL);
}

static void on_opened_to_truncate(struct task *task, int result, const struct reply *reply)
{
	struct descriptor *descriptor = result ? NULL : descriptor_open(task, reply);

	task->context = descriptor;
	if (descriptor)
		file_truncate(descriptor->file, task->number, on_truncated, task);
	else
		task_finish(task, result ?: -ENOMEM);
}

static void start_truncating(struct task *task, const struct fuse_file_info *info)
{
	struct open_file *file = info ? descriptor_of(info)->file : NULL;

	if (file && (file_handle(file)->stamp & OPEN_WRITE)) {
		file_truncate(file, task->number, on_truncated, task);
	} else {
		task_prepare(task, OP_OPEN, NULL)->flags = OPEN_WRITE;
		task_send(task, on_opened_to_truncate);
	}
}

/* When an outsider truncates or chowns, FUSE leaves the set-gid bit unless the group may execute.
 */
static void clear_set_gid(struct task *task, int which)
{
	const int causes = FUSE_SET_ATTR_SIZE | FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID;
	const struct attributes *attributes = &task->node->attributes;
	uint32_t *setting = &task->settings.mode;
	uint32_t mode = *setting == VALUE_OMIT ? attributes->mode : *setting;

	if ((which & causes) && (mode & S_ISGID) && !S_ISDIR(attributes->mode) &&
	    task->user.checked && !task_may_keep_set_gid(task))
		*setting = mode & MODE_PERMISSIONS & ~S_ISGID;
}

static void on_setattr(fuse_req_t request, fuse_ino_t id, struct stat *stat, int which,
		       struct fuse_file_info *info)
{
	struct task *task = task_new(request, id);

	task_will_change(task);
	task->node->is_written = false;
	task->settings = (struct settings){
		.mode = which & FUSE_SET_ATTR_MODE ? stat->st_mode & MODE_PERMISSIONS : VALUE_OMIT,
		.uid = which & FUSE_SET_ATTR_UID ? stat->st_uid : VALUE_OMIT,
		.gid = which & FUSE_SET_ATTR_GID ? stat->st_gid : VALUE_OMIT,
		.atime_ns = time_to_set(which, FUSE_SET_ATTR_ATIME, FUSE_SET_ATTR_ATIME_NOW,
					stat->st_atim),
		.mtime_ns = time_to_set(which, FUSE_SET_ATTR_MTIME, FUSE_SET_ATTR_MTIME_NOW,
					stat->st_mtim),
		.size = SIZE_OMIT,
	};
	clear_set_gid(task, which);
	task->number = stat->st_size;
	if (which & FUSE_SET_ATTR_SIZE)
		start_truncating(task, info);
	else
		files_settle(task->mount->fs, id, send_settings, task);
}

static void on_target(struct task *task, int result, const struct reply *reply)
{
	if (result || reply->data.size > SYMLINK_MAX_BYTES) {
		task_finish(task, result ?: -EIO);
		return;
	}
	memcpy(task->value, reply->data.data, reply->data.size);
	task->value[reply->data.size] = '\0';
	fuse_reply_readlink(task->request, (char *)task->value);
	task_end(task);
}

static void on_readlink(fuse_req_t request, fuse_ino_t id)
{
	struct task *task = task_new(request, id);

	task_prepare(task, OP_GETATTR, NULL)->flags = FOLLOW_SYMLINK;
	task_send(task, on_target);
}

static void on_space(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;
	const struct switchfs_statfs *space = outcome->statfs;

	if (outcome->result) {
		task_finish(task, outcome->result);
		return;
	}
	fuse_reply_statfs(task->request,
			  &(struct statvfs){.f_bsize = STATFS_BLOCK_BYTES,
					    .f_frsize = STATFS_BLOCK_BYTES,
					    .f_blocks = space->total_bytes / STATFS_BLOCK_BYTES,
					    .f_bfree = space->free_bytes / STATFS_BLOCK_BYTES,
					    .f_bavail = space->available_bytes / STATFS_BLOCK_BYTES,
					    .f_files = space->total_files,
					    .f_ffree = space->free_files,
					    .f_favail = space->free_files,
					    .f_namemax = NAME_MAX_BYTES});
	task_end(task);
}

static void on_statfs(fuse_req_t request, fuse_ino_t id)
{
	struct task *task = task_new(request, id);

	files_statfs(task->mount->fs, on_space, task);
}

void add_attribute_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->getattr = on_getattr;
	handlers->setattr = on_setattr;
	handlers->readlink = on_readlink;
	handlers->statfs = on_statfs;
}

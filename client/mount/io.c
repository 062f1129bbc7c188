/* Reads, writes and flushes open files. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "client/mount/cache.h"
#include "client/mount/descriptor.h"
#include "client/mount/handlers.h"

static void on_data(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;

	if (outcome->result) {
		task_finish_file_call(task, outcome);
		return;
	}
	fuse_reply_buf(task->request, outcome->data.data, outcome->data.size);
	task_end(task);
}

static void on_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
		    struct fuse_file_info *info)
{
	file_read(descriptor_of(info)->file, offset, size, on_data, task_new(request, id));
}

static struct task *start_change(fuse_req_t request, fuse_ino_t id)
{
	struct task *task = task_new(request, id);

	task_will_change(task);
	cache_expire(task->node);
	return task;
}

static void finish_write(struct task *task, int result, const struct reply *reply)
{
	(void)reply;
	if (result) {
		task_finish(task, result);
		return;
	}
	fuse_reply_write(task->request, task->number);
	task_end(task);
}

/* FUSE clears no set-id bit for a direct write, and never a set-gid bit without group execute. */
static void on_written(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;
	uint32_t mode = task->node->attributes.mode & MODE_PERMISSIONS, kept = mode & ~S_ISUID;

	if ((mode & S_ISGID) && ((mode & S_IXGRP) || !task_may_keep_set_gid(task)))
		kept &= ~S_ISGID;
	if (outcome->result) {
		task_finish_file_call(task, outcome);
	} else if (kept == mode || task->user.uid == 0 || !task->user.checked) {
		finish_write(task, 0, NULL);
	} else {
		task->node->attributes.mode &= S_IFMT | kept;
		task_prepare(task, OP_SETATTR, NULL)->settings.mode = kept;
		task_send(task, finish_write);
	}
}

static void on_write(fuse_req_t request, fuse_ino_t id, const char *data, size_t size, off_t offset,
		     struct fuse_file_info *info)
{
	struct descriptor *descriptor = descriptor_of(info);
	struct task *task = start_change(request, id);

	task->number = size;
	descriptor->is_written = task->node->is_written = true;

	/* For an append the kernel's offset is the end as it last knew it. */
	if ((info->flags & O_APPEND) && !info->writepage)
		file_append(descriptor->file, (struct bytes){data, size}, on_written, task);
	else
		file_write(descriptor->file, offset, (struct bytes){data, size}, on_written, task);
}

static void on_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t size,
			 struct fuse_file_info *info)
{
	descriptor_of(info)->is_written = true;
	file_allocate(descriptor_of(info)->file, mode, offset, size, task_finish_file_call,
		      start_change(request, id));
}

/* Showing writes to the server changes the file's times. */
static struct task *start_flush(fuse_req_t request, fuse_ino_t id, struct descriptor *descriptor)
{
	struct task *task =
		descriptor->is_written ? start_change(request, id) : task_new(request, id);

	task->node->is_written &= !descriptor->is_written;
	descriptor->is_written = false;
	task->context = descriptor;
	return task;
}

static void flush_data(void *context, const struct file_outcome *unlocked)
{
	struct task *task = context;
	const struct descriptor *descriptor = task->context;

	(void)unlocked;
	file_flush(descriptor->file, task_finish_file_call, task);
}

static void on_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	struct task *task = start_flush(request, id, descriptor_of(info));

	if (!descriptor_unlock_owner(descriptor_of(info), info->lock_owner, flush_data, task))
		flush_data(task, NULL);
}

static void on_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
	(void)data_only;
	file_fsync(descriptor_of(info)->file, task_finish_file_call,
		   start_flush(request, id, descriptor_of(info)));
}

void add_io_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->read = on_read;
	handlers->write = on_write;
	handlers->fallocate = on_fallocate;
	handlers->flush = on_flush;
	handlers->fsync = on_fsync;
}

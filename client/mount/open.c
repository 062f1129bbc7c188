/* Opens, creates and releases files. The kernel truncates by a request of its own. */
#include <errno.h>
#include <fcntl.h>

#include "client/mount/cache.h"
#include "client/mount/handlers.h"
#include "client/mount/reopen.h"

static uint8_t rights_of(int flags)
{
	int access = flags & O_ACCMODE;

	return (access == O_WRONLY ? 0 : OPEN_READ) | (access == O_RDONLY ? 0 : OPEN_WRITE);
}

/* Through the page cache an append is cut at a page's end, and others' could come in between. */
static void describe(struct task *task, struct descriptor *descriptor)
{
	int flags = task->info.flags;

	task->info.fh = (uintptr_t)descriptor;
	task->info.direct_io = (flags & O_APPEND) && (rights_of(flags) & OPEN_WRITE);
}

/* The kernel then looks the name up again, and checks the rights on what it finds. */
static void ask_to_retry(struct task *task, uint64_t parent)
{
	reopen_expect(task, parent, task->operation.at.name);
	fuse_reply_err(task->request, ESTALE);
	task_end(task);
}

static void finish_open(struct task *task, struct descriptor *descriptor, const struct reply *reply)
{
	struct node *node = descriptor->node;
	struct attributes before = node->attributes;

	cache_learn(task, node, &reply->attributes);
	if (memcmp(&before, &node->attributes, sizeof(before)))
		cache_expire_in_kernel(task->mount, node);
	describe(task, descriptor);
	if (fuse_reply_open(task->request, &task->info))
		descriptor_close(task->mount, descriptor);
	reopen_end(task);
	task_end(task);
}

static void on_opened(struct task *task, int result, const struct reply *reply)
{
	struct descriptor *descriptor = result ? NULL : descriptor_open(task, reply);

	if (descriptor)
		finish_open(task, descriptor, reply);
	else
		task_finish(task, result ?: -ENOMEM);
}

/* The task's node is the directory, and the other one is what the kernel takes the name for. */
static void on_opened_by_name(struct task *task, int result, const struct reply *reply)
{
	struct descriptor *descriptor = result ? NULL : descriptor_open(task, reply);
	bool is_other_thing = result == -ENOENT || result == -ESTALE || result == -EISDIR ||
			      result == -ELOOP || result == -ENXIO;

	if (descriptor && descriptor->node == task->other) {
		finish_open(task, descriptor, reply);
	} else if (descriptor || is_other_thing) {
		if (descriptor)
			descriptor_close(task->mount, descriptor);
		node_drop_name(&task->mount->nodes, task->other);
		ask_to_retry(task, task->node->by_id.id);
	} else {
		task_finish(task, result ?: -ENOMEM);
	}
}

/* By its name if it has one, as the kernel's may be cached and may lead elsewhere by now. */
static void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	struct task *task = task_new(request, id);
	struct node *node = task->node;
	bool by_name = node->name && node_find(&task->mount->nodes, node->parent) &&
		       !reopen_holds(task, node);

	if (by_name) {
		task->other = node;
		task->node = node_hold(&task->mount->nodes, node->parent);
	}
	task->info = *info;
	task_prepare(task, OP_OPEN, by_name ? node->name : NULL)->flags = rights_of(info->flags);
	task_send(task, by_name ? on_opened_by_name : on_opened);
}

static void on_created(struct task *task, int result, const struct reply *reply)
{
	struct mount *mount = task->mount;
	struct descriptor *descriptor = result ? NULL : descriptor_open(task, reply);

	if (result == -EEXIST && !(task->info.flags & O_EXCL)) {
		ask_to_retry(task, task->node->by_id.id);
		return;
	}
	if (!descriptor) {
		cache_expire(task->node);
		task_finish(task, result ?: -ENOMEM);
		return;
	}

	struct node *node = node_hold(&mount->nodes, reply->attributes.id);

	node_set_name(&mount->nodes, node, task->node->by_id.id, task->operation.at.name);
	cache_learn_inode(task, node, reply);
	cache_note_made(task, node);
	cache_patch_directory(task->node, 1, 0, reply->attributes.ctime_ns);
	describe(task, descriptor);

	struct fuse_entry_param entry = cache_entry(mount, node);

	if (fuse_reply_create(task->request, &entry, &task->info)) {
		descriptor_close(mount, descriptor);
		node_release(&mount->nodes, node, 1);
	}
	reopen_end(task);
	task_end(task);
}

/* Always exclusive: the kernel has checked the right to create, not that to open another's file. */
static void on_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		      struct fuse_file_info *info)
{
	struct task *task = task_new(request, parent);
	struct request *open = task_prepare(task, OP_OPEN, name);

	open->flags = rights_of(info->flags) | OPEN_CREATE | OPEN_EXCLUSIVE;
	open->mode = mode & MODE_PERMISSIONS;
	open->umask = fuse_req_ctx(request)->umask;
	task->info = *info;
	task_will_change(task);
	task_send(task, on_created);
}

static void on_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
	(void)id;
	descriptor_close(fuse_req_userdata(request), descriptor_of(info));
	fuse_reply_err(request, 0);
}

void add_open_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->open = on_open;
	handlers->create = on_create;
	handlers->release = on_release;
}

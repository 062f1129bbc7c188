/* Looks up, makes, removes and moves names. */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "client/mount/cache.h"
#include "client/mount/handlers.h"
#include "client/mount/reopen.h"

_Static_assert(RENAME_NOREPLACE == RENAME_KEEPS_TARGET && RENAME_EXCHANGE == RENAME_SWAPS &&
		       ROOT_ID == FUSE_ROOT_ID && SYMLINK_MAX_BYTES <= XATTR_MAX_BYTES,
	       "the kernel's values are passed on as they are");

static struct node *named_node(const struct task *task, const struct node *directory,
			       struct bytes name)
{
	return node_find_by_name(&task->mount->nodes, directory->by_id.id, name);
}

/* Takes the reference that the kernel will have. */
static struct node *learn_entry(struct task *task, const struct reply *reply)
{
	struct nodes *nodes = &task->mount->nodes;
	struct node *node = node_hold(nodes, reply->attributes.id);

	node_set_name(nodes, node, task->node->by_id.id, task->operation.at.name);
	cache_learn_inode(task, node, reply);
	return node;
}

static void finish_with_entry(struct task *task, struct node *node)
{
	struct fuse_entry_param entry = cache_entry(task->mount, node);

	if (fuse_reply_entry(task->request, &entry))
		node_release(&task->mount->nodes, node, 1);
	task_end(task);
}

/* That a name is missing is never cached, so what another client has just made can be opened. */
static void on_looked_up(struct task *task, int result, const struct reply *reply)
{
	if (!result) {
		finish_with_entry(task, learn_entry(task, reply));
		return;
	}

	struct node *former = result == -ENOENT || result == -ESTALE
				      ? named_node(task, task->node, task->operation.at.name)
				      : NULL;

	/* The kernel was checking a cached name. It will ask again, and can then act on ESTALE. */
	if (former)
		node_drop_name(&task->mount->nodes, former);
	task_finish(task, former ? -ENOENT : result);
}

static void send_lookup(struct task *task, const char *name)
{
	task_prepare(task, OP_GETATTR, name)->flags = WANT_HANDLE;
	task_send(task, on_looked_up);
}

static void on_held_open(struct task *task, int result, const struct reply *reply)
{
	struct descriptor *descriptor = result ? NULL : descriptor_open(task, reply);

	if (!descriptor) {
		send_lookup(task, task->name);
		return;
	}

	struct node *node = learn_entry(task, reply);

	reopen_hold(task, descriptor);
	finish_with_entry(task, node);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	struct task *task = task_new(request, parent);

	if (reopen_is_expected(task, bytes_of(name))) {
		task_prepare(task, OP_OPEN, name)->flags = OPEN_READ;
		task_send(task, on_held_open);
	} else {
		send_lookup(task, name);
	}
}

static void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
	struct mount *mount = fuse_req_userdata(request);
	struct node *node = node_find(&mount->nodes, id);

	if (node && id != ROOT_ID)
		node_release(&mount->nodes, node, lookups);
	fuse_reply_none(request);
}

/* After a failure that leaves open whether the update took effect. */
static void fail_update(struct task *task, int result)
{
	if (result == -ETIMEDOUT) {
		cache_expire(task->node);
		if (task->other)
			cache_expire(task->other);
	}
	task_finish(task, result);
}

static void on_made(struct task *task, int result, const struct reply *reply)
{
	if (result) {
		fail_update(task, result);
		return;
	}
	cache_patch_directory(task->node, 1, S_ISDIR(reply->attributes.mode),
			      reply->attributes.ctime_ns);

	/* A new directory with a default ACL comes without its handle. */
	if (!(reply->parts & REPLY_HANDLE)) {
		send_lookup(task, task->name);
		return;
	}

	struct node *node = learn_entry(task, reply);

	cache_note_made(task, node);
	finish_with_entry(task, node);
}

static struct request *prepare_to_make(struct task *task, uint8_t opcode, const char *name,
				       mode_t mode)
{
	struct request *request = task_prepare(task, opcode, name);

	task_will_change(task);
	request->flags = WANT_HANDLE;
	request->mode = mode;
	request->umask = fuse_req_ctx(task->request)->umask;
	return request;
}

static void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
		     dev_t device)
{
	struct task *task = task_new(request, parent);

	prepare_to_make(task, OP_MKNOD, name, mode)->number = device;
	task_send(task, on_made);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
	struct task *task = task_new(request, parent);

	prepare_to_make(task, OP_MKDIR, name, mode & MODE_PERMISSIONS);
	task_send(task, on_made);
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
	struct task *task = task_new(request, parent);
	size_t size = strlen(target);

	if (size > SYMLINK_MAX_BYTES) {
		task_finish(task, -ENAMETOOLONG);
		return;
	}
	prepare_to_make(task, OP_MKNOD, name, S_IFLNK)->value =
		(struct bytes){memcpy(task->value, target, size), size};
	task_send(task, on_made);
}

static void on_linked(struct task *task, int result, const struct reply *reply)
{
	if (result) {
		fail_update(task, result);
		return;
	}
	cache_patch_directory(task->node, 1, 0, reply->attributes.ctime_ns);
	cache_expire(task->other);
	finish_with_entry(task, learn_entry(task, reply));
}

static void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
	struct task *task = task_new(request, parent);

	task_set_other(task, id);
	task_will_change(task);
	task_prepare(task, OP_LINK, name);
	task_send(task, on_linked);
}

/* Its ctime has changed, and perhaps its link count. */
static void note_name_lost(struct mount *mount, struct node *node)
{
	if (!node)
		return;
	node_drop_name(&mount->nodes, node);
	cache_expire(node);
	node->changed_tick = ++mount->tick;
}

static void on_removed(struct task *task, int result, const struct reply *reply)
{
	(void)reply;
	if (result) {
		fail_update(task, result);
		return;
	}
	note_name_lost(task->mount, named_node(task, task->node, task->operation.at.name));
	cache_patch_directory(task->node, -1, -(task->operation.request.opcode == OP_RMDIR),
			      TIME_NOW);
	task_finish(task, 0);
}

static void remove_name(fuse_req_t request, uint8_t opcode, fuse_ino_t parent, const char *name)
{
	struct task *task = task_new(request, parent);

	task_will_change(task);
	task_prepare(task, opcode, name);
	task_send(task, on_removed);
}

static void on_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	remove_name(request, OP_DELETE, parent, name);
}

static void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
	remove_name(request, OP_RMDIR, parent, name);
}

/* The kernel has just looked up the new name. Only a file with several names can be unknown. */
static void on_renamed(struct task *task, int result, const struct reply *reply)
{
	(void)reply;
	if (result) {
		fail_update(task, result);
		return;
	}

	struct mount *mount = task->mount;
	struct node *from = task->node, *to = task->other;
	struct bytes from_name = task->operation.at.name, to_name = task->operation.other.name;
	struct node *moved = named_node(task, from, from_name),
		    *met = named_node(task, to, to_name);
	int moved_directories = moved && node_is_directory(moved);
	int met_directories = met && node_is_directory(met);
	bool swaps = task->operation.request.flags & RENAME_SWAPS;

	cache_patch_directory(to, !met && !swaps, moved_directories - met_directories, TIME_NOW);
	cache_patch_directory(from, swaps ? 0 : -1,
			      (swaps ? met_directories : 0) - moved_directories, TIME_NOW);
	note_name_lost(mount, moved);
	note_name_lost(mount, met);
	if (moved)
		node_set_name(&mount->nodes, moved, to->by_id.id, to_name);
	if (met && swaps)
		node_set_name(&mount->nodes, met, from->by_id.id, from_name);
	task_finish(task, 0);
}

static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
		      fuse_ino_t new_parent, const char *new_name, unsigned int flags)
{
	struct task *task = task_new(request, parent);

	if (flags & ~(RENAME_NOREPLACE | RENAME_EXCHANGE)) {
		task_finish(task, -EINVAL);
		return;
	}
	task_set_other(task, new_parent);
	task_will_change(task);
	task_prepare(task, OP_RENAME, name)->flags = flags;
	task->operation.other.name = task_copy_name(task->second, new_name);
	task_send(task, on_renamed);
}

void add_name_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->lookup = on_lookup;
	handlers->forget = on_forget;
	handlers->mknod = on_mknod;
	handlers->mkdir = on_mkdir;
	handlers->symlink = on_symlink;
	handlers->link = on_link;
	handlers->unlink = on_unlink;
	handlers->rmdir = on_rmdir;
	handlers->rename = on_rename;
}

/* Keeps the open files, and who may hold locks through them. */
#include "client/mount/descriptor.h"

#include <errno.h>
#include <stdlib.h>

#include "client/mount/cache.h"

#define MAX_LOCK_OWNERS 4096 /* of one inode */

struct lock_owner {
	LIST_ENTRY(lock_owner) link;
	const struct descriptor *through;
	uint64_t owner;
	bool is_flock;
};

struct descriptor *descriptor_open(const struct task *task, const struct reply *reply)
{
	struct mount *mount = task->mount;
	uint64_t directory = task->operation.at.name.size ? task->operation.at.handle.id : 0;
	struct open_file *file;

	if (file_open(mount->fs, reply, directory, &task->user, &file))
		return NULL;

	struct descriptor *descriptor = must_alloc(sizeof(*descriptor));

	descriptor->file = file;
	descriptor->node = node_hold(&mount->nodes, reply->attributes.id);
	LIST_INSERT_HEAD(&mount->descriptors, descriptor, link);
	return descriptor;
}

static struct lock all_of(uint64_t owner, bool is_flock)
{
	return (struct lock){
		.owner = owner, .end = INT64_MAX, .type = LOCK_NONE, .is_flock = is_flock};
}

/* What is left by now is flocks and open file description locks. */
static void unlock_all(struct mount *mount, struct descriptor *descriptor)
{
	struct node *node = descriptor->node;

	for (struct lock_owner *held = LIST_FIRST(&node->lock_owners), *next; held; held = next) {
		next = LIST_NEXT(held, link);
		if (held->through != descriptor)
			continue;

		struct task *task = task_new_own(mount, node->by_id.id);

		task->lock = all_of(held->owner, held->is_flock);
		LIST_REMOVE(held, link);
		free(held);
		file_lock(descriptor->file, &task->lock, false, task_end_file_call, task);
	}
}

void descriptor_close(struct mount *mount, struct descriptor *descriptor)
{
	struct task *task = task_new_own(mount, descriptor->node->by_id.id);

	if (descriptor->is_written) {
		task->node->is_written = false;
		cache_expire(task->node);
		task_will_change(task);
	}
	unlock_all(mount, descriptor);
	file_close(descriptor->file, task_end_file_call, task);
	node_release(&mount->nodes, descriptor->node, 1);
	LIST_REMOVE(descriptor, link);
	free(descriptor);
}

int descriptor_add_lock_owner(struct descriptor *descriptor, const struct lock *lock)
{
	struct lock_owner *held;
	size_t count = 0;

	LIST_FOREACH(held, &descriptor->node->lock_owners, link)
	{
		if (held->owner == lock->owner && held->is_flock == lock->is_flock)
			return 0;
		count++;
	}
	if (count == MAX_LOCK_OWNERS)
		return -ENOLCK;

	held = must_alloc(sizeof(*held));
	held->through = descriptor;
	held->owner = lock->owner;
	held->is_flock = lock->is_flock;
	LIST_INSERT_HEAD(&descriptor->node->lock_owners, held, link);
	return 0;
}

bool descriptor_unlock_owner(struct descriptor *descriptor, uint64_t owner, file_done_fn *done,
			     void *context)
{
	struct lock lock = all_of(owner, false);
	struct lock_owner *held;

	LIST_FOREACH(held, &descriptor->node->lock_owners, link)
	if (held->owner == owner && !held->is_flock)
		break;
	if (!held)
		return false;
	LIST_REMOVE(held, link);
	free(held);
	file_lock(descriptor->file, &lock, false, done, context);
	return true;
}

/* A file that the kernel has open. */
#pragma once

#include "client/mount/task.h"

struct descriptor {
	LIST_ENTRY(descriptor) link;
	struct node *node;
	struct open_file *file;
	bool is_written; /* since its last flush */
};

static inline struct descriptor *descriptor_of(const struct fuse_file_info *info)
{
	return (struct descriptor *)(uintptr_t)info->fh;
}

/* Takes over the reply to the task's OP_OPEN. NULL if memory ran out. */
struct descriptor *descriptor_open(const struct task *task, const struct reply *reply);

/* Frees its locks and closes it, without waiting. */
void descriptor_close(struct mount *mount, struct descriptor *descriptor);

/* Notes a lock's owner before it asks, so that a close will free what it gets. 0 or -ENOLCK. */
int descriptor_add_lock_owner(struct descriptor *descriptor, const struct lock *lock);

/* Frees an owner's fcntl locks on the inode. If it has taken none, false, and done() is not called.
 */
bool descriptor_unlock_owner(struct descriptor *descriptor, uint64_t owner, file_done_fn *done,
			     void *context);

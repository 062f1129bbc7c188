/* What the mount remembers of attributes, and for how long the kernel may. */
#pragma once

#include "client/mount/task.h"

/* Learns from a server's reply to the task, unless one of our changes may have overtaken it. */
void cache_learn(const struct task *task, struct node *node, const struct attributes *attributes);

/* Likewise, from a reply that also has a handle. */
void cache_learn_inode(const struct task *task, struct node *node, const struct reply *reply);

/* The task has just made the node in its directory. */
void cache_note_made(const struct task *task, struct node *node);

/* The task's own change to its node has given it these attributes. */
void cache_note_changed(const struct task *task, const struct attributes *attributes);

/*
 * Our update has changed a directory's number of entries and of subdirectories by so much, at the
 * server's time_ns. If the reply did not give that, pass TIME_NOW.
 */
void cache_patch_directory(struct node *directory, int entries, int subdirectories,
			   int64_t time_ns);

void cache_expire(struct node *node);
bool cache_is_fresh(const struct node *node);

/* Makes the kernel ask us again. It then drops the file's pages, if the mtime has changed. */
void cache_expire_in_kernel(struct mount *mount, struct node *node);

/* Fills in the node's attributes, and returns the seconds that they have left. */
double cache_stat(const struct node *node, struct stat *stat);
struct fuse_entry_param cache_entry(struct mount *mount, const struct node *node);

/* Requests about quotas. They return 0 or a negative errno. */
#pragma once

#include "cli/shared/remote.h"

/* The quota of the directory with this id, and what all workers have counted for it. */
int quota_read(struct switchfs *fs, uint64_t id, struct quota *quota, struct usage *used);

/* Has one inode count towards a root, or with 0 towards none. A quota, for a directory, is
 * optional. */
int quota_assign(struct switchfs *fs, struct remote *inode, uint64_t root, struct quota *quota);

static inline bool remote_is_quota_root(const struct remote *inode)
{
	return inode->handle.quota_root == inode->handle.id;
}

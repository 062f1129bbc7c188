/* What handlers share: finding what a request is about, and describing it in the reply. */
#pragma once

#include "mds/ops/handlers.h"

/* All return 0, a negative status or CALL_WAITS. */

/* What the call's name refers to. */
int find_target(struct worker *worker, struct call *call, struct target *target);

/* An inode of this worker, once no transaction has it locked and nothing about it is hidden. */
int find_by_id(struct worker *worker, struct call *call, uint64_t id, struct inode *inode);

/* The inode of the call's name, or of its handle; or a status that sends the client elsewhere. */
int find_inode(struct worker *worker, struct call *call, struct inode *inode, struct reply *reply);

/* The same, but a directory must come by its handle, and a symlink may have to be followed. */
int find_inode_to_act_on(struct worker *worker, struct call *call, struct inode *inode,
			 struct reply *reply);

/* Until nobody can use a handle that was issued before the call changes the directory's access. */
int await_own_fence(struct worker *worker, struct call *call, const struct inode *directory,
		    struct reply *reply);

int reply_with_directory_handle(struct worker *worker, struct call *call,
				const struct inode *directory, struct reply *reply);

/* The attributes; and the handle and layout of what is not a directory, if the call wants them. */
int reply_with_inode(struct worker *worker, const struct call *call, const struct inode *inode,
		     struct reply *reply);

static inline struct target target_of(const struct inode *inode)
{
	return (struct target){inode->attributes.id, mode_type(inode->attributes.mode)};
}

/*
 * What this worker's inodes use of each quota, and whether they may use more. Usage is exact for
 * each shard, and is journaled with the update that changes it. Only totals travel, and may be
 * lost.
 */
#pragma once

#include "mds/core/call.h"

extern const struct module account_module;

static inline struct usage usage_of(const struct inode *inode)
{
	return (struct usage){
		{[QUOTA_INODES] = 1,
		 [QUOTA_BYTES] = inode_is(inode, TYPE_FILE) ? inode->attributes.size : 0}};
}

/* The root may be 0, for no quota. 0, -EDQUOT or CALL_WAITS. */
int account_admit(struct worker *worker, struct call *call, uint64_t root, struct usage more);

/* For an inode that begins, and one that ends. */
void account_add(struct worker *worker, const struct inode *inode);
void account_remove(struct worker *worker, const struct inode *inode);

/* Admits and counts the change of a file's size. Once it gives 0, the inode must be stored. */
int account_resize(struct worker *worker, struct call *call, const struct inode *inode,
		   uint64_t old_size);

struct usage account_usage(const struct worker *worker, uint64_t root);
size_t account_count(const struct worker *worker);

void account_on_allowance(struct worker *worker, const struct tally *allowance);

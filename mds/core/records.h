/* References, inodes and entries in the store, as structs. Reads give 0, -ENOENT or -EIO. */
#pragma once

#include "mds/core/module.h"

extern const struct module records_module;

int target_get(struct worker *worker, const struct key *key, struct target *target);
void target_put(struct worker *worker, const struct key *key, struct target target);

int inode_get(struct worker *worker, uint64_t id, struct inode *inode);
void inode_put(struct worker *worker, struct inode *inode);

/* These two keep the count. */
void inode_add(struct worker *worker, struct inode *inode);
void inode_delete(struct worker *worker, uint64_t id);
uint64_t inode_count(const struct worker *worker);

/* For work that no client waits for and that cannot be left half done: a failed read is fatal. */
bool record_found(struct worker *worker, int result);

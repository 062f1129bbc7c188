/* How an inode gains and loses names, and ends when it has none and nothing pins it. */
#pragma once

#include "mds/core/module.h"

extern const struct module lifetime_module;

/* Open files and transactions pin inodes. Pins are not stored: their owners restore them. */
void inode_pin(struct worker *worker, uint64_t id);
void inode_unpin(struct worker *worker, uint64_t id);
bool inode_is_pinned(const struct worker *worker, uint64_t id);

/* A name in another shard has a link record beside the inode, which vouches for it there. */
void link_record_put(struct worker *worker, const struct inode *inode, const struct key *name);
void link_record_delete(struct worker *worker, const struct inode *inode, const struct key *name);
int link_record_find(struct worker *worker, uint64_t id, const struct key *name);

/* The inode has lost this name. It is stored, or ends. */
void inode_unlink(struct worker *worker, struct inode *inode, const struct key *name);
/* Only one that is being imported is ever pinned. */
bool pins_have_directory(const struct worker *worker);
void pins_visit(struct worker *worker, void (*visit)(struct worker *worker, uint64_t id));

/* For an inode that has no name. */
void inode_end(struct worker *worker, struct inode *inode);

/* Which data nodes hold a file: its layout, the changes to that, and the tickets that state it. */
#pragma once

#include "mds/core/call.h"

extern const struct module custody_module;

/* The node has asked for its chores, so it lives. */
void custody_hear(struct worker *worker, uint8_t node);
/* The members that have not for so long. */
uint64_t custody_silent(const struct worker *worker, uint64_t silence_us);

/* Gives a file its layout, unless it has one or there is no data node. True if it did. */
bool custody_assign(struct worker *worker, struct inode *inode);

/* The data nodes that have the slots' chunks; for one that has left, its heir. */
uint64_t custody_holders(const struct worker *worker, const struct inode *inode, uint16_t slots);

/* Changes the layout and stores the inode. Returns those of the nodes that it was done to. */
uint64_t custody_change(struct worker *worker, struct inode *inode, enum custody_action action,
			uint64_t nodes);
/* Takes the layout away, from a file that has died or has no data. */
void custody_end(struct worker *worker, struct inode *inode);

/* Whether no power loss can undo the layout. Only then may a ticket state it. */
bool custody_is_safe(const struct worker *worker, const struct layout *layout);
void custody_grant(struct worker *worker, const struct call *call, const struct inode *inode,
		   uint8_t rights, struct reply *reply);

/* For each data node, the files in which it is stale. NULL if the store cannot be read. */
const uint64_t *custody_count_stale(struct worker *worker);

/*
 * The kernel looks a name up and then opens the inode, and if that is stale it tries once more. So
 * that a file that others keep replacing can be opened, the second lookup already holds it open.
 */
#pragma once

#include "client/mount/descriptor.h"

struct reopens *reopens_new(void);

/* The task's thread is about to be told that its open of this name is stale. */
void reopen_expect(const struct task *task, uint64_t parent, struct bytes name);

/* Whether this lookup is that thread's second try. */
bool reopen_is_expected(const struct task *task, struct bytes name);

/* Takes over the descriptor, until reopen_end() or for a second. */
void reopen_hold(const struct task *task, struct descriptor *descriptor);
bool reopen_holds(const struct task *task, const struct node *node);
void reopen_end(const struct task *task);

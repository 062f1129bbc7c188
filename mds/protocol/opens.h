/* Open files. One keeps its inode after an unlink, until it is closed or its lease runs out. */
#pragma once

#include "mds/core/module.h"

extern const struct module opens_module;

#define MAX_OPEN_FILES 262144 /* on one worker */

bool opens_have_room(const struct worker *worker);

/* Returns the generation, which keeps a close after the lease from undoing someone else's open. */
uint64_t opens_add(struct worker *worker, uint64_t id);
void opens_remove(struct worker *worker, uint64_t id, uint64_t generation);
void opens_renew(struct worker *worker, uint64_t id);
bool opens_contain(const struct worker *worker, uint64_t id);

/* The file has lost a name. */
void opens_unlink(struct worker *worker, struct inode *inode);

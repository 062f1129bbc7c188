/* Open files, by holder. One keeps its inode and its locks until it is closed or the lease runs
 * out. */
#pragma once

#include "mds/core/module.h"

extern const struct module opens_module;

#define MAX_OPEN_FILES 262144 /* on one worker, counted once for each holder */

bool opens_have_room(const struct worker *worker);

/* Returns the generation, which tells this open from one that an expired lease has ended. */
uint64_t opens_add(struct worker *worker, uint64_t id, uint64_t holder);
bool opens_contain(const struct worker *worker, uint64_t id, uint64_t holder, uint64_t generation);
void opens_remove(struct worker *worker, uint64_t id, uint64_t holder, uint64_t generation);
/* Whatever the generation. False if the holder does not have it open. */
bool opens_release(struct worker *worker, uint64_t id, uint64_t holder);

/* False if the holder has nothing open here. */
bool opens_renew(struct worker *worker, uint64_t holder);

/* A connection's open files as a whole: what client/connection.c needs of them. */
#pragma once

#include "client/access/holding.h"
#include "client/data/lease.h"

struct files;

/* NULL if memory ran out. Free it after cancelling the holdings; no callback runs any more. */
struct files *files_new(struct engine *engine, struct holdings *holdings, struct lease *lease);
void files_free(struct files *files);
/* Call it before cancelling them, so that nothing follows from the tasks that this ends. */
void files_abandon(struct files *files);

/* Starts to flush what has been dirty for a while. Returns when more will have been, or NEVER. */
uint64_t files_step(struct files *files);

/* The id of an inode with unpublished writes, or 0. */
uint64_t files_find_dirty(const struct files *files);

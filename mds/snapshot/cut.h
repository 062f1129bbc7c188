/*
 * A snapshot's cut: the records as they were at one instant, while updates go on. Until it ends, a
 * file from before it keeps its data until the taker has given it a shadow.
 */
#pragma once

#include "mds/core/call.h"

extern const struct module cut_module;

/* Whether the file's data may not change yet. */
bool cut_guards(const struct worker *worker, const struct inode *inode);
/* For such a file. Returns CALL_WAITS. */
int cut_await_shadow(struct worker *worker, struct call *call, uint64_t id);

/* Of an inode that is about to end: true if it has been kept open instead. */
bool cut_spares(struct worker *worker, const struct inode *inode);

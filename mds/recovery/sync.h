/* When the journal is committed and synced, and who waits for that or for room in the store. */
#pragma once

#include "mds/core/call.h"

extern const struct module sync_module;

/* Returns 0 once all that was journaled before the call first asked is safe, or CALL_WAITS. */
int sync_await(struct worker *worker, struct call *call);

/* Starts a sync soon. */
void sync_request(struct worker *worker);

/* Whether what was journaled up to this event is safe; and the making of this directory. */
bool sync_covers_event(const struct worker *worker, uint64_t event);
bool sync_covers_directory(const struct worker *worker, uint64_t id);

/* 0, CALL_WAITS or -ENOSPC. */
int sync_await_room(struct worker *worker, struct call *call, enum store_work work);

/* Commits, and syncs as the config says. True if that has made more work to do before sending. */
bool sync_commit(struct worker *worker);

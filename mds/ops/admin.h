/* The state that administrative requests leave behind: revoked keys, and fsck's freeze. */
#pragma once

#include "mds/core/call.h"

extern const struct module admin_module;

bool admin_key_is_revoked(const struct worker *worker, uint64_t key_id);

/* Whether the call's session has frozen the worker. */
bool admin_holds_freeze(const struct worker *worker, const struct call *call);
/* 0, or CALL_WAITS while fsck or a snapshot holds the namespace still. */
int admin_await_thaw(struct worker *worker, struct call *call);

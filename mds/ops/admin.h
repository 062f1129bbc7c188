/* The state that administrative requests leave behind: revoked keys, and fsck's freeze. */
#pragma once

#include "mds/core/call.h"

extern const struct module admin_module;

bool admin_key_is_revoked(const struct worker *worker, uint64_t key_id);

/* 0, or CALL_WAITS while fsck holds the namespace still. */
int admin_await_thaw(struct worker *worker, struct call *call);

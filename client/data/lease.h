/* Renews a session's lease at the workers where it has files open. */
#pragma once

#include "client/engine/operation.h"

struct lease;

/* NULL if memory ran out. Free it after the engine that steps it. */
struct lease *lease_new(uint64_t session, const struct user *user);
void lease_free(struct lease *lease);

/* Counts an open (1) or a close (-1). Another thread may be stepping the lease. */
void lease_count(struct lease *lease, uint64_t id, int change);

/* Starts the renewals that are due, always on the same engine. Returns when more will be. */
uint64_t lease_step(struct lease *lease, struct engine *engine);

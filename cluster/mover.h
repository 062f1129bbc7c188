/*
 * Takes the workers from one view to the next until a change is complete. It does no I/O, and keeps
 * nothing that matters: another may start at any time, also beside it.
 */
#pragma once

#include "client/engine/operation.h"

struct mover;

/* The engine needs an admin's key. The mover starts from its view, and replaces that. */
struct mover *mover_new(struct engine *engine);
/* Only once mover_is_quiet(), or after the engine. */
void mover_free(struct mover *mover);

/* Call it before each step of the engine. Returns when to call it again at the latest, or NEVER. */
uint64_t mover_step(struct mover *mover);

/* Every worker has the engine's view, and that is stable. */
bool mover_is_done(const struct mover *mover);

/* It starts no more requests. */
void mover_stop(struct mover *mover);
bool mover_is_quiet(const struct mover *mover);

/* Why it has had to do the present step again, or "". */
const char *mover_problem(const struct mover *mover);

/*
 * A consistent cut of a whole cluster, from the taker's side. A thread keeps it alive, and gives a
 * shadow to each file that is about to change.
 */
#pragma once

#include "snapshot/live/shadows.h"

struct live_cut;

/* The owner's run names it. *top is the directory that the path led to at that instant. */
int live_cut_take(struct live_cut **taken, struct switchfs *fs, const struct shadow_owner *owner,
		  const char *path, uint64_t *top, struct error *error);
/* Its result says whether the cut has held until now. */
int live_cut_end(struct live_cut *cut, struct error *error);

/* For how long updates were held. */
uint64_t live_cut_held_us(const struct live_cut *cut);

/*
 * Replaces the shadow by the thread's, if that has one of the file. Ask again after making one: it
 * has the data of the cut only if the thread has none by then.
 */
bool live_cut_has_shadow(struct live_cut *cut, struct shadow *shadow);

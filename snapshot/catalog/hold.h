/*
 * A run's hold keeps gc from all that the run writes, and from the snapshots that it reads. A
 * thread renews it. When it ends it stays in the store, marked so, until gc has seen that.
 */
#pragma once

#include "snapshot/catalog/manifest.h"

#define HOLD_LIFETIME_S 600

struct hold;

int hold_begin(struct hold **begun, const struct run *run, bool is_collector, struct error *error);
void hold_end(struct hold *hold);

int hold_cover(struct hold *hold, const struct manifest *manifest, struct error *error);
/* Renews it now. -ETIME if it has ever lapsed. */
int hold_confirm(struct hold *hold, struct error *error);

/* Whether the run of that hold has ended, died or gone silent. Also for a part, which expires. */
bool hold_is_over(const struct manifest *hold);

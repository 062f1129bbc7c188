/* Random operations on very few names, so that they collide. */
#pragma once

#include "tests/sim/world.h"

/* Sets every lane going, until the history is long enough. */
void workload_start(struct world *world);
void workload_close(struct world *world);

/* Whether the last operation has been started. */
bool workload_is_spent(const struct world *world);

/* Adds and removes servers while the clients run, by two coordinators that die and overlap. */
#pragma once

#include "tests/sim/world.h"

void changes_open(struct world *world);
void changes_close(struct world *world);

void changes_deliver(struct world *world, struct address to, struct bytes datagram);

/* Begins no further change, and lets the last one end. The world's placement is then the final one.
 */
void changes_finish(struct world *world);

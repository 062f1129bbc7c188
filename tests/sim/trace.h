/* Prints datagrams, when a seed is replayed with --trace. */
#pragma once

#include "tests/sim/world.h"

void trace_datagram(const struct world *world, struct address at, struct bytes datagram);

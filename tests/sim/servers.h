/* The real workers, each on a disk in memory. They are named by their index in the placement. */
#pragma once

#include "tests/sim/network.h"

void servers_open(struct world *world);
void servers_close(struct world *world);
deliver_fn servers_deliver;

/* Each brings the worker back after the outage. With NEVER, servers_heal() does. */
void servers_crash(struct world *world, size_t index, uint64_t outage_us);
void servers_cut_power(struct world *world, size_t index, uint64_t outage_us);

/* The disk fails soon: during this life, or with `in_recovery` during a restart that begins now. */
void servers_break_disk(struct world *world, size_t index, bool in_recovery);
void servers_fill_disk(struct world *world, size_t index, uint64_t outage_us);

/* Starts every worker that is down. A disk that is set to fail may still do so, once. */
void servers_heal(struct world *world);

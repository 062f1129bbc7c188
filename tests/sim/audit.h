/* The checks that follow a run's faults. Each fails the world if it finds something wrong. */
#pragma once

#include "tests/sim/world.h"

/* While one server is dead and a round waits for it, a create on another still finishes. */
void audit_dead_server(struct world *world);

/* Adds a race to the history that chance seldom makes: a path closes while a create on it is
 * hidden. */
void audit_closing_path(struct world *world);

/* Once all is quiet, no tag stays in the switch. */
void audit_tags(struct world *world);

/* Adds a listing and a stat of everything to the history, and returns where they begin. */
size_t audit_read_all(struct world *world);

/* Of two directories that are moved into each other at once, one is. It adds no events. */
void audit_crossed_renames(struct world *world);

/* The stored records pass fsck. */
void audit_records(struct world *world);

/* No id is given twice, what was synced is there, and what is there was made whole. */
void audit_durability(struct world *world, size_t final_reads);

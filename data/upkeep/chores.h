/* The keeper's kinds of work, each in the file of its name. All give 0 or a negative errno. */
#pragma once

#include "data/upkeep/steward.h"

/* arrival.c: whether the store has all that the node has acknowledged. */

struct arrival {
	int64_t safe_ns; /* what was written before this has been synced */
	uint64_t due_us;
};

/* Has the node marked stale wherever a wipe or a reboot may have taken something from it. */
int arrival_declare(struct steward *steward, struct arrival *arrival);
/* Syncs the store now and then, so that a reboot casts doubt only on what is recent. */
void arrival_checkpoint(struct steward *steward, struct arrival *arrival);
/* After the last request: no reboot can take anything now. */
void arrival_sign_off(const char *store, const struct chunks *chunks);

/* repair.c */

/* Brings the node up to date in every file in which it is stale. */
int repair_all(struct steward *steward);
/* Gives a node's slots to others. -EBUSY if it must stay in some file, which *kept then is. */
int repair_evict(struct steward *steward, uint8_t node, uint64_t *kept);

/* scrub.c */

/* Checks all that the node holds, and frees what it is no longer to. Between chunks it calls
 * tend(). */
int scrub_all(struct steward *steward, void (*tend)(struct steward *steward));
int scrub_damage(struct steward *steward, const struct damage *damage);

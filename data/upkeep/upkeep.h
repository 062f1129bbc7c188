/* What the thread that repairs and scrubs shares with the one that serves requests. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "common/base/util.h"

#define UPKEEP_COUNTERS(X)                                                                         \
	X(repaired_files, "Files in which it was stale and has caught up")                         \
	X(repaired_bytes, "File data that this has covered")                                       \
	X(scrubs_wanted, "What `scrubs` is to reach, by the orders that it has had")               \
	X(scrubs, "Scrubs that it has finished")                                                   \
	X(scrubbed_bytes, "Data that they have checked")                                           \
	X(mended, "Damaged or missing blocks, cells and copies that it has mended")                \
	X(unmendable, "Those for which it has found no sound source")

#define UPKEEP_COUNTER_FIELD(name, help) _Atomic uint64_t name;
#define MAX_DAMAGES 64

struct damage {
	uint64_t id, offset; /* as a request has them */
};

/* Zeroed, with the lock initialised. */
struct upkeep {
	_Atomic uint64_t
		ready_us; /* on the real clock; 0 until the workers know what it may lack */
	struct {
		UPKEEP_COUNTERS(UPKEEP_COUNTER_FIELD)
	} counted;

	pthread_mutex_t lock;
	uint64_t scrubs_begun;
	size_t damage_count;
	struct damage damages[MAX_DAMAGES];
};

/* Returns the count of `scrubs` at which one will have run from start to end. */
uint64_t upkeep_order_scrub(struct upkeep *upkeep);
/* Whether one is to start now, as it is due or has been ordered. */
bool upkeep_begin_scrub(struct upkeep *upkeep, bool is_due);

/* Past the limit, it is left for the next request or scrub to find. */
void upkeep_note_damage(struct upkeep *upkeep, uint64_t id, uint64_t offset);
bool upkeep_take_damage(struct upkeep *upkeep, struct damage *damage);

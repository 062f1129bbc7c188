/* The names and inodes that transactions have locked here. Nothing reads or changes one meanwhile.
 */
#pragma once

#include "mds/core/call.h"

extern const struct module lockset_module;

#define MAX_LOCKED_LEGS 4096

/* The first fields are journaled; the rest are participant.c's. */
struct locked_leg {
	struct idmap_node node;
	uint16_t coordinator;
	uint64_t transaction;
	uint8_t leg, kind;
	uint64_t id, hash;
	struct wait_queue waiters;
	TAILQ_ENTRY(locked_leg) link;

	enum leg_state {
		LEG_RESTORED, /* it may have voted before the restart, and will not again */
		LEG_PREPARING,
		LEG_VOTED,
		LEG_RELEASING,
	} state;
	uint64_t event; /* of its locking */
	uint64_t touch; /* PREPARING: the owner's ack that it needs; RELEASING: our own position */
	bool fenced;
	struct target target;
	uint64_t asked_us;
};

/* For a name, `hash` is its hash; for an inode it is 0. */
struct locked_leg *lockset_find(const struct worker *worker, uint64_t id, uint64_t hash);
struct locked_leg *lockset_first(const struct worker *worker);
size_t lockset_count(const struct worker *worker);
struct timer *lockset_timer(const struct worker *worker); /* for the participant to ask by */

struct locked_leg *lockset_lock(struct worker *worker, const struct locked_leg *wanted);
void lockset_unlock(struct worker *worker, struct locked_leg *leg);

static inline bool leg_is_paused(const struct worker *worker, const struct locked_leg *leg)
{
	return leg->hash ? name_is_paused(&worker->placement, leg->id, leg->hash)
			 : shard_is_paused(&worker->placement, id_shard(leg->id));
}

/* 0, or CALL_WAITS while it is locked. */
int lockset_await(struct worker *worker, struct call *call, uint64_t id, uint64_t hash);

/*
 * Two-phase commit, at the worker that got the request. A handler names its legs and waits; when
 * all have voted it runs again, finds them locked, and so goes on to further legs or to its end.
 */
#pragma once

#include "common/wire/peer.h"
#include "mds/core/call.h"

extern const struct module coordinator_module;

enum leg_number {
	LEG_FROM,
	LEG_TO,
	LEG_MOVED,
	LEG_REPLACED,
	LEG_TREE,
	LEG_CLIMB,
	LEGS,
};

/* What a leg has found. It holds until the transaction ends. */
struct finding {
	struct target target; /* of a name; id 0 if it is free */
	bool has_inode;
	struct inode inode;
};

/* Both start the leg the first time. The finding is good once transaction_await() has given 0. */
const struct finding *transaction_lock_name(struct worker *worker, struct call *call,
					    enum leg_number leg, const struct key *name);
const struct finding *transaction_lock_inode(struct worker *worker, struct call *call,
					     enum leg_number leg, uint64_t id, bool fence);

/* 0 when every leg has voted yes; CALL_WAITS; or a participant's error. */
int transaction_await(struct worker *worker, struct call *call);

/*
 * Whether `ancestor` is the directory or lies above it. This takes the lock on the tree's shape,
 * so the answer holds. A transaction may ask two such questions, 0 and 1. Returns as above.
 */
int transaction_is_above(struct worker *worker, struct call *call, int question, uint64_t ancestor,
			 uint64_t directory, bool *answer);

/* One effect of the decision to commit, on a locked name or on the locked inode `target`. */
void transaction_change(struct worker *worker, struct call *call, enum change_kind kind,
			const struct key *name, struct target target);

/* After each run of a call: ends its transaction, unless it is waiting for votes. */
void transaction_settle(struct worker *worker, struct call *call);

/* False if the vote is malformed. */
bool coordinator_on_vote(struct worker *worker, uint16_t peer, const struct vote *vote);

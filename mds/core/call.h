/*
 * A client's request while it is served, and the one way to wait. A call that cannot go on joins a
 * queue; when the queue is woken the call runs again from the top, checks and all.
 */
#pragma once

#include "common/auth/key.h"
#include "common/base/idmap.h"
#include "common/wire/request.h"
#include "mds/core/module.h"

extern const struct module call_module;

/* What a handler returns, beside 0 and negative errors, when there is no reply for now. */
#define CALL_WAITS 1

TAILQ_HEAD(wait_queue, call);

enum wait_reason {
	WAIT_NONE,   /* it has just arrived */
	WAIT_PEER,   /* to meet the owner of a directory on its path */
	WAIT_ROOM,   /* in memory or in a change-log, or for fsck to end */
	WAIT_HOLD,   /* for a round on its directory to end, to update it */
	WAIT_REVEAL, /* for hidden updates to be marked or applied */
	WAIT_ROUND,  /* for a round on its directory to complete, to read it */
	WAIT_FENCE,  /* for an invalidation to end, to get a handle */
	WAIT_LOCK,   /* for a transaction to release its name or inode */
	WAIT_VOTES,  /* of its own transaction */
	WAIT_QUOTA,  /* to hear what the other workers use of a quota */
	WAIT_SYNC,
	WAIT_RECALL, /* for cache instances to give back what it would change */
	WAIT_SHADOW, /* of a file that a snapshot's cut needs as it is */
	WAIT_VIEW, /* for a shard to move; the next view drops it, and its client sends it again */
};

struct caller {
	struct address address;
	uint64_t session;
	struct client_key key;
	uint64_t borrower; /* the session of the cache instance that it came through, or 0 */
};

/* One connection, told apart from those under other keys. */
static inline uint64_t caller_id(const struct caller *caller)
{
	return caller->session ^ caller->key.claims.id;
}

/* What the tracker said about the call's directory. With no query, the epoch is 0. */
struct verdict {
	uint32_t epoch;
	bool clean;
};

struct call {
	struct idmap_node node;
	TAILQ_ENTRY(call) link;
	struct wait_queue *queue;
	uint64_t heard_us;
	bool is_copy;	/* on the heap: it has waited */
	bool is_direct; /* from a job's own thread; rather than wait, it is made again as a request
			 */

	struct caller caller;
	struct context context;
	struct verdict verdict;
	struct request request;
	struct bytes encoded; /* the request, which points into it */
	struct key key;	      /* of the reference, if the request has a name */
	uint16_t shard;	      /* that serves it, or SHARDS if any worker would */

	/* What it keeps from one run to the next. */
	struct progress {
		enum wait_reason waited_for;
		bool fences;	  /* it invalidates its own handle, which was valid before */
		uint64_t version; /* of the directory that it fences */
		uint64_t transaction;
		uint32_t attempts;    /* at a transaction */
		uint32_t nlink;	      /* of the inode, as the barrier was raised */
		uint64_t barrier;     /* the event before which it needs all updates revealed */
		uint64_t insert;      /* the ticket of the insert that carries its reply */
		uint64_t quota_event; /* at which it first waited for an allowance */
		uint64_t began_us;
		uint32_t weight; /* how many requests it stands for as a sample; mostly 0 */
	} progress;
};

/* Returns CALL_WAITS. At the limit of waiting calls, the oldest is dropped. */
int call_wait(struct worker *worker, struct call *call, struct wait_queue *queue,
	      enum wait_reason reason);

/* For an update that would touch the shard. */
int call_await_shard(struct worker *worker, struct call *call, uint16_t shard);

/* Makes the queue's calls ready, in order. */
void calls_wake(struct worker *worker, struct wait_queue *queue);
void calls_move(struct wait_queue *from, struct wait_queue *to);

/* Drops a waiting call without a reply. */
void call_drop(struct worker *worker, struct call *call);

/* Whether a call that has just arrived repeats one that waits, which then counts as heard again. */
bool call_is_waiting(struct worker *worker, const struct call *call);

/* Runs the ready calls. Do so before the state that woke them can change. */
void calls_run_ready(struct worker *worker, void (*serve)(struct worker *, struct call *));

bool calls_are_ready(const struct worker *worker);
size_t calls_waiting(const struct worker *worker);

/* What the modules of one worker share: its identity, the time, its store, and each other. */
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "common/base/rules.h"
#include "common/base/timer.h"
#include "common/config/placement.h"
#include "common/wire/peer.h"
#include "mds/core/counters.h"
#include "mds/core/io.h"
#include "mds/store/store.h"

/* Between workers, what goes unanswered is sent again after a time that doubles in this range. */
#define RETRY_MIN_US (4 * US_PER_MS)
#define RETRY_MAX_US (32 * US_PER_MS)

struct worker {
	const struct config *config;
	struct placement placement;
	struct server_io io;
	const struct module *const *modules; /* a NULL ends them */
	struct note_list *capture;	     /* if set, notes go there and not to the journal */
	uint16_t number;
	uint16_t peer_limit;	  /* above every worker's number: the length of arrays by peer */
	uint64_t incarnation;	  /* above that of every earlier start */
	struct tracking tracking; /* of its own directories */

	uint64_t now_us; /* monotonic */
	int64_t now_ns;	 /* real */
	struct timers timers;
	struct store *store;
	struct ticket_keys *ticket_keys;
	uint64_t formatted_ns; /* tells this store from any that was made in its place */
	uint64_t counters[COUNTER_COUNT];

	bool drains; /* it is about to end, and takes no new requests */

	/* Once set, nothing more is sent. */
	int failure;
	struct error error;

	/* Each belongs to the module of its name, and is opaque to the others. */
	struct serials *serials;
	struct records *records;
	struct calls *calls;
	struct outbox *outbox;
	struct links *links;
	struct invalidations *invalidations;
	struct replies *replies;
	struct streams *streams;
	struct changelogs *changelogs;
	struct trackers *trackers;
	struct rounds *rounds;
	struct aggregator *aggregator;
	struct inboxes *inboxes;
	struct pins *pins;
	struct garbage *garbage;
	struct custody *custody;
	struct opens *opens;
	struct file_locks *file_locks;
	struct lockset *lockset;
	struct coordinator *coordinator;
	struct orphans *orphans;
	struct greeter *greeter;
	struct syncer *syncer;
	struct accounts *accounts;
	struct ledgers *ledgers;
	struct sampler *sampler;
	struct admin *admin;
	struct handover *handover;
	struct cut *cut;
	struct borrowers *borrowers;
	struct loans *loans;
};

/* A worker is its own peer: what it owes its own directories takes the same path as the rest. */
#define FOR_EACH_PEER(worker, peer)                                                                \
	for (uint16_t peer##_index = 0, (peer) = 0;                                                \
	     peer##_index < (worker)->placement.worker_count &&                                    \
	     ((peer) = (worker)->placement.workers[peer##_index], true);                           \
	     peer##_index++)

/* False while the journal is being replayed. */
static inline bool worker_has_started(const struct worker *worker)
{
	return worker->incarnation != 0;
}

/* False while it waits to join. */
static inline bool worker_is_member(const struct worker *worker)
{
	return worker_exists(worker->config, worker->number);
}

static inline uint16_t owner_of(const struct worker *worker, uint64_t id)
{
	return worker_of_id(&worker->placement, id);
}

/* The timer's function gets the worker as its context. */
static inline void worker_after(struct worker *worker, struct timer *timer, uint64_t delay_us,
				timer_fn *fire)
{
	timer_start(&worker->timers, timer, worker->now_us + delay_us, fire);
}

static inline uint64_t next_retry_us(uint64_t last_us)
{
	return min_u64(2 * last_us, RETRY_MAX_US);
}

/* Blocks until all that has been written is safe. Call it between operations, never within one. */
static inline void worker_sync(struct worker *worker)
{
	if (!worker->failure)
		worker->failure = store_sync(worker->store, &worker->error);
}

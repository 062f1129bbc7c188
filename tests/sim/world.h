/* A simulated cluster: the virtual clock, the one source of randomness, and what a seed has chosen.
 */
#pragma once

#include "common/auth/key.h"
#include "common/base/timer.h"
#include "common/config/placement.h"
#include "tests/sim/history.h"

#define EPOCH_NS (1700000000 * NS_PER_S) /* the real time at which a run starts */
#define CLIENT_IP 0x0a000100		 /* plus its number */

#define CACHE_IP 0x0a000180
#define COORDINATOR_IP 0x0a000200

/* In a seed that has this bit, servers join and leave. */
#define CHANGING_SEED ((uint64_t)1 << 32)

/* And in one that has this, clients read through the cache. */
#define CACHING_SEED ((uint64_t)1 << 33)

/* Chances are in thousandths. */
struct weather {
	uint32_t loss, duplication, delay;
	uint64_t delay_max_us;
	uint32_t insert_loss; /* which keeps updates hidden for longer */
	uint32_t jams;	      /* a path between two hosts stalls, or drops all, for a while */
};

enum fault {
	FAULT_CRASH,
	FAULT_DISK_ERROR, /* a crash in the middle of a write, a sync or a recovery */
	FAULT_POWER_LOSS,
	FAULT_SWITCH_RESTART,
	FAULT_PARTITION,
	FAULT_DISK_FULL,
	FAULT_TRACKER_MOVE,
	FAULT_CACHE,
	FAULTS,
};

struct world {
	uint64_t random_state;
	uint64_t now_us;
	struct timers timers;
	bool trace;
	uint64_t digest; /* of every datagram and its time: two runs are the same if this is */

	/* Chosen by the seed */
	struct config config;
	struct placement placement; /* while the cluster changes, of all that it may have */
	uint64_t view;		    /* the latest serial */
	bool spares_coordinators;   /* the weather does, so that more happens in a run */
	struct secret secret;
	uint64_t store_memory_bytes;
	struct weather weather;
	uint32_t fault_weights[FAULTS];
	uint8_t ambush; /* a worker that sends this type of message to a peer may fail just after;
			   or 0 */
	uint64_t fault_interval_us, outage_max_us;

	struct network *network;
	struct servers *servers;
	struct clients *clients;
	struct changes *changes; /* NULL if the seed has none */
	struct caches *caches;	 /* likewise */
	struct workload *workload;
	struct timer fault_timer, ambush_timer;
	size_t ambushed;
	void (*on_worker_send)(struct world *world, size_t index, struct bytes datagram);
	uint64_t fault_counts[FAULTS];

	struct history history;
	bool failed;
	struct error failure;
};

/* Chooses the cluster, its settings and its faults. */
void world_init(struct world *world, uint64_t seed);

uint64_t random_below(struct world *world, uint64_t limit);
bool random_chance(struct world *world, uint32_t thousandths);
/* Each order of magnitude up to the limit is as likely as the next. */
uint64_t random_duration_us(struct world *world, uint64_t limit_us);
size_t random_weighted(struct world *world, const uint32_t *weights, size_t count);
enum tracker_kind random_tracker(struct world *world);

/* The timer's function gets the world as its context. */
void world_after(struct world *world, struct timer *timer, uint64_t delay_us, timer_fn *fire);

/* Runs until `until` (which may be NULL) holds, and says whether it did within the time. */
bool world_run(struct world *world, uint64_t duration_us, bool (*until)(const struct world *));

/* Only the first failure is kept. */
void world_fail(struct world *world, const char *format, ...) __attribute__((format(printf, 2, 3)));
void world_trace(const struct world *world, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

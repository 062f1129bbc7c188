/* Each seed turns on its own few faults and shrinks its own few tables, so that rare paths are
 * common. */
#include "tests/sim/world.h"

#include <inttypes.h>
#include <stdarg.h>
#include <xxhash.h>

#include "common/config/trackers.h"
#include "common/wire/peer.h"
#include "tests/sim/caches.h"

#define PICK(world, ...)                                                                           \
	((const uint64_t[]){                                                                       \
		__VA_ARGS__})[random_below(world, sizeof((uint64_t[]){__VA_ARGS__}) / 8)]

uint64_t random_below(struct world *world, uint64_t limit)
{
	world->random_state++;
	return XXH3_64bits(&world->random_state, sizeof(world->random_state)) % limit;
}

bool random_chance(struct world *world, uint32_t thousandths)
{
	return thousandths && random_below(world, 1000) < thousandths;
}

uint64_t random_duration_us(struct world *world, uint64_t limit_us)
{
	uint64_t scale_us = limit_us >> random_below(world, 10);

	return scale_us / 2 + random_below(world, scale_us / 2 + 1);
}

size_t random_weighted(struct world *world, const uint32_t *weights, size_t count)
{
	uint64_t total = 0;

	for (size_t i = 0; i < count; i++)
		total += weights[i];

	uint64_t left = total ? random_below(world, total) : 0;

	for (size_t i = 0; i < count; i++) {
		if (left < weights[i])
			return i;
		left -= weights[i];
	}
	return count;
}

enum tracker_kind random_tracker(struct world *world)
{
	static const uint32_t weights[] = {[TRACKER_SWITCH] = 6,
					   [TRACKER_SERVER] = 2,
					   [TRACKER_OWNER] = 2,
					   [TRACKER_NONE] = 1};

	return random_weighted(world, weights, TRACKER_KINDS);
}

static void choose_cluster(struct world *world, bool changes)
{
	struct config *config = &world->config;
	uint64_t hosts = PICK(world, 1, 2, 3, 3, 3, 4);

	config_defaults(config);
	for (uint64_t i = PICK(world, 1, 1, 1, 2, 3); i-- > 0;)
		config->spines[i] = (struct spine_config){.present = true, .ip = 0x0a0000f0 + i};
	config->tracker.ip = 0x0a0000e0;
	config->tracker.workers = PICK(world, 1, 2);
	config->cluster.placement = random_chance(world, 150) ? PLACE_BY_PARENT : PLACE_BY_FILE;
	config->mds.compaction = !random_chance(world, 100);
	config->mds.workers = hosts <= 2 ? PICK(world, 1, 2) : 1;
	for (uint32_t i = 0; i < hosts + changes + changes; i++)
		config->hosts[i] =
			(struct host_config){.present = true, .ip = 0x0a000001 + i, .port = 7410};
	placement_init(&world->placement, config);
	config->hosts[hosts].joins = config->hosts[hosts + 1].joins = changes;
	world->spares_coordinators = changes && random_chance(world, 700);

	config->cluster.tracker = random_tracker(world);
	config->cluster.mark = random_chance(world, 200) ? MARK_ALWAYS : MARK_ONCE;
	config->cluster.sync = random_chance(world, 300) ? SYNC_ALWAYS : SYNC_PERIODIC;
	config->sw.sets = 64;
	if (random_chance(world, 300)) {
		config->sw.sets =
			switch_count(config) > 2
				? 4
				: PICK(world, 2, switch_count(config) * config->tracker.workers);
		config->sw.ways = PICK(world, 0, 1, 1, 2, 2);
	}
	world->secret.bytes[0] = random_below(world, 256);
}

static void choose_limits(struct world *world)
{
	struct mds_config *mds = &world->config.mds;

	mds->open_lease_us = 3600 * US_PER_S; /* nobody renews it */
	mds->push_delay_us = PICK(world, 200, 5000, 5000, 100000, 100000);
	mds->aggregate_delay_us = PICK(world, 1000, 20000, 200000, 200000);
	mds->sync_interval_us = PICK(world, 2000, 100000, 500000);
	if (random_chance(world, 100))
		mds->changelog_bytes = 128;
	if (random_chance(world, 200))
		mds->invalidations = 2;
	if (random_chance(world, 100))
		mds->dirty_directories = 2;
	if (random_chance(world, 100))
		mds->remembered_replies = 4;
	if (random_chance(world, 100))
		mds->waiting_requests = 4;
	world->config.client.window = PICK(world, 1, 16, 16);
	world->store_memory_bytes = PICK(world, 16 * KIB, 16 * KIB, 256 * KIB);
}

static void choose_faults(struct world *world)
{
	world->weather.loss = PICK(world, 0, 10, 50, 150);
	world->weather.duplication = PICK(world, 0, 20, 150);
	world->weather.delay = PICK(world, 0, 30, 100, 300);
	world->weather.delay_max_us = PICK(world, 2000, 20000, 300000);
	world->weather.insert_loss = PICK(world, 0, 0, 700);
	world->weather.jams = PICK(world, 0, 10, 50, 150);
	for (int i = 0; i < FAULT_CACHE; i++)
		world->fault_weights[i] = PICK(world, 0, 0, 1, 4);
	world->ambush = PICK(world, 0, 0, 0, PEER_PUSH, PEER_ACK, PEER_ANSWER, PEER_ANSWER,
			     PEER_VOTE, PEER_VOTE, PEER_RELEASE);
	world->fault_interval_us = PICK(world, 10000, 100000, 500000);
	world->outage_max_us = PICK(world, 2000, 30000, 500000);
}

/* Loans seldom last in a storm, so half the seeds have one kind of fault beside the cache's own. */
static void choose_cache_faults(struct world *world)
{
	if (random_chance(world, 500)) {
		memset(world->fault_weights, 0, sizeof(world->fault_weights));
		world->fault_weights[PICK(world, FAULT_CRASH, FAULT_SWITCH_RESTART,
					  FAULT_TRACKER_MOVE)] = 4;
		world->weather =
			(struct weather){.delay = PICK(world, 0, 30), .delay_max_us = 20000};
		world->config.cluster.tracker = TRACKER_SWITCH;
		world->config.mds.push_delay_us = 100000;
		world->fault_interval_us = 100000;
		world->outage_max_us = 2000;
		world->ambush = 0;
	}
	world->fault_weights[FAULT_CACHE] = PICK(world, 0, 2, 8);
}

void world_init(struct world *world, uint64_t seed)
{
	memset(world, 0, offsetof(struct world, history.events));
	world->failed = false;
	world->random_state = XXH3_64bits(&seed, sizeof(seed));
	choose_cluster(world, seed & CHANGING_SEED);
	choose_limits(world);
	choose_faults(world);
	if (seed & CACHING_SEED) {
		caches_choose(world);
		choose_cache_faults(world);
	}
}

void world_after(struct world *world, struct timer *timer, uint64_t delay_us, timer_fn *fire)
{
	timer_start(&world->timers, timer, world->now_us + delay_us, fire);
}

bool world_run(struct world *world, uint64_t duration_us, bool (*until)(const struct world *))
{
	uint64_t end_us = world->now_us + duration_us;

	while (!world->failed && !(until && until(world))) {
		uint64_t next_us = timers_deadline_us(&world->timers);

		world->now_us = max_u64(world->now_us, min_u64(next_us, end_us));
		if (next_us > end_us)
			return false;
		timers_fire_next(&world->timers, world->now_us, world);
	}
	return !world->failed;
}

void world_fail(struct world *world, const char *format, ...)
{
	va_list arguments;

	if (world->failed)
		return;
	world->failed = true;
	va_start(arguments, format);
	vsnprintf(world->failure.text, sizeof(world->failure.text), format, arguments);
	va_end(arguments);
}

void world_trace(const struct world *world, const char *format, ...)
{
	va_list arguments;

	if (!world->trace)
		return;
	printf("%8" PRIu64 " ", world->now_us);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

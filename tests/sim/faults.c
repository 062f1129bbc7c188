/* Picks a fault and its victims. */
#include "tests/sim/faults.h"

#include "common/wire/envelope.h"
#include "common/wire/peer.h"
#include "tests/sim/caches.h"
#include "tests/sim/servers.h"

#define MAX_FAULTS 24 /* in one run, so that the clients get their work done */

static void move(struct world *world, size_t victim, bool alone)
{
	enum tracker_kind kind = random_below(world, TRACKER_KINDS);
	enum mark_mode mark = random_chance(world, 200) ? MARK_ALWAYS : MARK_ONCE;

	for (size_t i = 0; i < world->placement.worker_count; i++)
		if (i == victim || !alone)
			network_move(world, world->placement.workers[i], kind, mark);
}

static void inject(struct world *world, enum fault fault)
{
	size_t count = world->placement.worker_count, victim = random_below(world, count);
	uint64_t outage_us = random_duration_us(world, world->outage_max_us);
	bool spreads = random_chance(world, 300);

	switch (fault) {
	case FAULT_CRASH:
	case FAULT_POWER_LOSS:
		for (size_t i = 0; i < count; i++)
			if (i == victim || (spreads && random_chance(world, 700)))
				(fault == FAULT_CRASH ? servers_crash : servers_cut_power)(
					world, i, random_duration_us(world, world->outage_max_us));
		break;
	case FAULT_DISK_ERROR:
		servers_break_disk(world, victim, spreads);
		break;
	case FAULT_SWITCH_RESTART:
		network_restart_tracker(world, outage_us);
		break;
	case FAULT_PARTITION:
		network_partition(world, outage_us);
		break;
	case FAULT_TRACKER_MOVE:
		move(world, victim, spreads);
		break;
	case FAULT_CACHE:
		caches_disturb(world);
		break;
	default:
		servers_fill_disk(world, victim, outage_us);
	}
}

static bool has_had_enough(const struct world *world)
{
	uint64_t total = 0;

	for (int i = 0; i < FAULTS; i++)
		total += world->fault_counts[i];
	return total >= MAX_FAULTS;
}

static void on_fault_due(void *context, struct timer *timer)
{
	struct world *world = context;
	size_t fault = random_weighted(world, world->fault_weights, FAULTS);

	if (fault < FAULTS) {
		inject(world, fault);
		world->fault_counts[fault]++;
	}
	if (random_chance(world, 100))
		network_sweep(world, TRACKER_NONE);
	if (!has_had_enough(world))
		world_after(world, timer, random_duration_us(world, 4 * world->fault_interval_us),
			    on_fault_due);
}

static void on_ambush(void *context, struct timer *timer)
{
	struct world *world = context;
	bool cuts_power = world->fault_weights[FAULT_POWER_LOSS];

	(void)timer;
	world->fault_counts[cuts_power ? FAULT_POWER_LOSS : FAULT_CRASH]++;
	(cuts_power ? servers_cut_power : servers_crash)(world, world->ambushed,
							 random_duration_us(world, 2000));
}

/* A promise is most easily broken just after it is made. */
static void on_worker_send(struct world *world, size_t index, struct bytes datagram)
{
	struct received received;

	if (!envelope_take(&datagram, &received) || received.header.kind != ENVELOPE_PEER ||
	    timer_is_running(&world->ambush_timer) || has_had_enough(world))
		return;
	for (struct codec codec = decoder(received.messages); codec_left(&codec) > 0;) {
		struct peer_message message;

		codec_peer_message(&codec, &message);
		if (message.type == world->ambush && random_chance(world, 100)) {
			world->ambushed = index;
			world_after(world, &world->ambush_timer, random_duration_us(world, 500),
				    on_ambush);
		}
	}
}

void faults_start(struct world *world)
{
	world->on_worker_send = world->ambush ? on_worker_send : NULL;
	world_after(world, &world->fault_timer, random_duration_us(world, world->fault_interval_us),
		    on_fault_due);
}

void faults_stop(struct world *world)
{
	world_trace(world, "the faults stop");
	timer_stop(&world->timers, &world->fault_timer);
	timer_stop(&world->timers, &world->ambush_timer);
	world->on_worker_send = NULL;
	world->weather = (struct weather){0};
}

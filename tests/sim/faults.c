/* Picks a fault and its victims. */
#include "tests/sim/faults.h"

#include "tests/sim/servers.h"

#define MAX_FAULTS 24 /* in one run, so that the clients get their work done */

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
		network_restart_switch(world, outage_us);
		break;
	case FAULT_PARTITION:
		network_partition(world, outage_us);
		break;
	default:
		servers_fill_disk(world, victim, outage_us);
	}
}

static void on_fault_due(void *context, struct timer *timer)
{
	struct world *world = context;
	size_t fault = random_weighted(world, world->fault_weights, FAULTS);
	uint64_t total = 0;

	if (fault < FAULTS) {
		inject(world, fault);
		world->fault_counts[fault]++;
	}
	if (random_chance(world, 100))
		network_sweep(world);
	for (int i = 0; i < FAULTS; i++)
		total += world->fault_counts[i];
	if (total < MAX_FAULTS)
		world_after(world, timer, random_duration_us(world, 4 * world->fault_interval_us),
			    on_fault_due);
}

void faults_start(struct world *world)
{
	world_after(world, &world->fault_timer, random_duration_us(world, world->fault_interval_us),
		    on_fault_due);
}

void faults_stop(struct world *world)
{
	world_trace(world, "the faults stop");
	timer_stop(&world->timers, &world->fault_timer);
	world->weather = (struct weather){0};
}

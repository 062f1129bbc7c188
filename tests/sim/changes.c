/* Stands in for etcd, whose record lags behind the workers, and drives the movers. */
#include "tests/sim/changes.h"

#include <stdlib.h>

#include "cluster/mover.h"
#include "common/membership/view.h"
#include "tests/sim/servers.h"

#define COORDINATORS 2
#define MAX_CHANGES 4
#define PATIENCE_US (60 * US_PER_S)

struct coordinator {
	struct world *world;
	struct address address;
	struct config config;
	struct engine engine;
	struct mover *mover; /* NULL while it is dead */
	struct timer step, fate;
};

struct changes {
	struct config recorded;
	bool is_done, is_over;
	unsigned int count;
	struct timer next;
	uint32_t straggler; /* the address of a host that the coordinators do not reach */
	uint64_t straggles_until_us;
	struct coordinator coordinators[COORDINATORS];
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	const struct coordinator *coordinator = context;
	const struct changes *changes = coordinator->world->changes;

	if (to.ip != changes->straggler ||
	    coordinator->world->now_us >= changes->straggles_until_us)
		network_send(coordinator->world, coordinator->address, to, datagram);
}

static uint64_t read_clock(void *context)
{
	return ((struct coordinator *)context)->world->now_us;
}

static void on_next(void *context, struct timer *timer);

/* Between the last request of one view and the first of the next, a worker has the most to lose. */
static void ambush(struct world *world)
{
	size_t victim = random_below(world, world->placement.worker_count);

	if (world->fault_weights[FAULT_POWER_LOSS] && random_chance(world, 400)) {
		world->fault_counts[FAULT_POWER_LOSS]++;
		servers_cut_power(world, victim, random_duration_us(world, 2000));
	}
	if (random_chance(world, 300)) {
		world->changes->straggler =
			worker_address(&world->config, world->placement.workers[victim]).ip;
		world->changes->straggles_until_us =
			world->now_us + random_duration_us(world, 400000);
	}
}

static void on_step(void *context, struct timer *timer)
{
	struct coordinator *coordinator = container_of(timer, struct coordinator, step);
	const struct view *view = &coordinator->config.view;
	struct world *world = context;
	struct changes *changes = world->changes;

	rpcs_step(coordinator->engine.rpcs);

	uint64_t due_us = mover_step(coordinator->mover);

	if (view->serial > world->view && !changes->is_over)
		ambush(world);
	due_us = min_u64(due_us, rpcs_step(coordinator->engine.rpcs));
	if (!mover_is_done(coordinator->mover) && mover_is_quiet(coordinator->mover))
		due_us = min_u64(due_us, world->now_us + US_PER_MS);
	if (due_us != NEVER)
		timer_start(&world->timers, timer, due_us, on_step);

	world->view = max_u64(world->view, view->serial);
	if (mover_is_done(coordinator->mover) && !changes->is_done &&
	    view->serial >= changes->recorded.view.serial) {
		world_trace(world, "the change is complete");
		view_apply(&changes->recorded, view);
		changes->is_done = true;
		world_after(world, &changes->next, random_duration_us(world, 100000), on_next);
	}
}

static void end(struct coordinator *coordinator)
{
	if (!coordinator->mover)
		return;
	engine_destroy(&coordinator->engine);
	mover_free(coordinator->mover);
	coordinator->mover = NULL;
	timer_stop(&coordinator->world->timers, &coordinator->step);
}

static void begin(struct coordinator *coordinator)
{
	struct world *world = coordinator->world;
	struct client_key key;

	end(coordinator);
	coordinator->config = world->changes->recorded;
	coordinator->config.client.window = MAX_WINDOW;
	key_derive(&key, &world->secret, &(struct claims){.id = 7, .role = KEY_ADMIN});
	if (engine_init(&coordinator->engine, &coordinator->config, &key,
			random_below(world, UINT64_MAX),
			&(struct client_io){coordinator, send_datagram, read_clock, NULL}))
		abort();
	coordinator->mover = mover_new(&coordinator->engine);
	world_after(world, &coordinator->step, 0, on_step);
}

static void on_fate(void *context, struct timer *timer)
{
	struct coordinator *coordinator = container_of(timer, struct coordinator, fate);
	struct world *world = context;

	if (world->changes->is_done || world->changes->is_over)
		return;
	if (coordinator->mover)
		end(coordinator);
	else
		begin(coordinator);
	world_after(world, timer, random_duration_us(world, coordinator->mover ? 2000000 : 50000),
		    on_fate);
}

static void on_next(void *context, struct timer *timer)
{
	static const uint16_t strides[] = {40, 200, SHARDS, SHARDS};
	struct world *world = context;
	struct changes *changes = world->changes;
	struct view_change change = {.number =
					     random_below(world, world->placement.worker_count /
									 world->config.mds.workers),
				     .stride = strides[random_below(world, ARRAY_SIZE(strides))]};
	struct error refusal;
	struct view first;

	if (changes->is_over || changes->count == MAX_CHANGES)
		return;
	change.adds = !(changes->recorded.view.to & HOST_BIT(change.number));
	change.address = worker_address(&world->config, change.number * MAX_HOST_WORKERS);
	if (view_begin(&first, &changes->recorded, &change, &refusal)) {
		world_after(world, timer, 10 * US_PER_MS, on_next);
		return;
	}

	world_trace(world, "mds%u is to %s", change.number, change.adds ? "join" : "leave");
	view_apply(&changes->recorded, &first);
	changes->is_done = false;
	changes->count++;
	begin(&changes->coordinators[0]);
	for (int i = 0; i < COORDINATORS; i++)
		if (random_chance(world, 400))
			world_after(world, &changes->coordinators[i].fate,
				    random_duration_us(world, 100000), on_fate);
}

void changes_deliver(struct world *world, struct address to, struct bytes datagram)
{
	struct coordinator *coordinator = &world->changes->coordinators[to.ip - COORDINATOR_IP];

	if (!coordinator->mover)
		return;
	rpcs_receive(coordinator->engine.rpcs, datagram);
	world_after(world, &coordinator->step, 0, on_step);
}

static bool is_done(const struct world *world)
{
	return world->changes->is_done;
}

void changes_finish(struct world *world)
{
	struct changes *changes = world->changes;

	changes->is_over = true;
	if (!changes->is_done)
		begin(&changes->coordinators[0]);
	if (!world_run(world, PATIENCE_US, is_done))
		world_fail(world, "a change never ended: %s",
			   mover_problem(changes->coordinators[0].mover));
	for (int i = 0; i < COORDINATORS; i++)
		end(&changes->coordinators[i]);
	placement_init(&world->placement, &changes->recorded);
}

void changes_open(struct world *world)
{
	struct changes *changes = world->changes = must_alloc(sizeof(*changes));

	changes->recorded = world->config;
	view_init(&changes->recorded);
	changes->is_done = true;
	for (uint32_t i = 0; i < COORDINATORS; i++) {
		changes->coordinators[i].world = world;
		changes->coordinators[i].address = (struct address){COORDINATOR_IP + i, 9000};
	}
	world_after(world, &changes->next, random_duration_us(world, 200000), on_next);
}

void changes_close(struct world *world)
{
	for (int i = 0; i < COORDINATORS; i++)
		end(&world->changes->coordinators[i]);
	free(world->changes);
}

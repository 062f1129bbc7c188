/* Drives each worker as the daemon does: a batch of datagrams, then a step. */
#include "tests/sim/servers.h"

#include <stdlib.h>

#include "mds/server.h"
#include "tests/support/memory_disk.h"

struct machine {
	struct world *world;
	uint16_t number;
	struct disk *disk;
	struct server *server; /* NULL while it is down */
	int64_t skew_ns;
	uint64_t disk_delay_us;
	bool breaks_in_recovery, disk_is_full;
	struct timer step, restart, disk_done, disk_freed;
};

struct servers {
	size_t count;
	struct machine machines[];
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	struct machine *machine = context;

	if (machine->world->on_worker_send)
		machine->world->on_worker_send(
			machine->world, machine - machine->world->servers->machines, datagram);
	network_send(machine->world, worker_address(&machine->world->config, machine->number), to,
		     datagram);
}

static uint64_t read_monotonic(void *context)
{
	return ((struct machine *)context)->world->now_us;
}

static int64_t read_real(void *context)
{
	const struct machine *machine = context;

	return EPOCH_NS + (int64_t)machine->world->now_us * NS_PER_US + machine->skew_ns;
}

static void on_restart(void *context, struct timer *timer);
static void on_step(void *context, struct timer *timer);

static void stop(struct machine *machine, uint64_t outage_us)
{
	struct world *world = machine->world;

	if (machine->server)
		server_close(machine->server);
	machine->server = NULL;
	memory_disk_crash(machine->disk);
	timer_stop(&world->timers, &machine->step);
	timer_stop(&world->timers, &machine->disk_done);
	timer_stop(&world->timers, &machine->restart);
	if (outage_us != NEVER)
		world_after(world, &machine->restart, outage_us, on_restart);
}

static void on_error(struct machine *machine, const struct error *error)
{
	struct world *world = machine->world;

	world_trace(world, "worker %u ends: %s", machine->number, error->text);
	if (!memory_disk_failed(machine->disk) && !(machine->disk_is_full && !machine->server))
		world_fail(world, "worker %u failed on a sound disk: %s", machine->number,
			   error->text);
	stop(machine, 100 + random_duration_us(world, world->outage_max_us));
}

static void step_within(struct machine *machine, uint64_t delay_us)
{
	struct world *world = machine->world;

	if (!timer_is_running(&machine->step) || machine->step.due_us > world->now_us + delay_us)
		world_after(world, &machine->step, delay_us, on_step);
}

static void on_disk_done(void *context, struct timer *timer)
{
	struct machine *machine = container_of(timer, struct machine, disk_done);

	(void)context;
	if (memory_disk_pending(machine->disk))
		memory_disk_finish(machine->disk);
	step_within(machine, 0);
}

static void on_step(void *context, struct timer *timer)
{
	struct machine *machine = container_of(timer, struct machine, step);
	struct world *world = context;
	uint64_t deadline_us;
	struct error error;

	if (server_step(machine->server, &deadline_us, &error)) {
		on_error(machine, &error);
		return;
	}
	if (deadline_us != NEVER)
		step_within(machine, max_u64(deadline_us, world->now_us + 1) - world->now_us);
	if (memory_disk_pending(machine->disk) && !timer_is_running(&machine->disk_done))
		world_after(world, &machine->disk_done,
			    random_duration_us(world, machine->disk_delay_us), on_disk_done);
}

static void on_restart(void *context, struct timer *timer)
{
	struct machine *machine = container_of(timer, struct machine, restart);
	struct world *world = context;
	struct server_options options = {
		.config = &world->config,
		.secret = &world->secret,
		.disk = machine->disk,
		.io = {machine, send_datagram, read_monotonic, read_real, .add_usage = NULL},
		.store_memory_bytes = world->store_memory_bytes,
		.number = machine->number};
	struct error error;

	world_trace(world, "worker %u starts", machine->number);
	if (machine->breaks_in_recovery)
		memory_disk_fail_after(machine->disk, random_below(world, 16));
	machine->breaks_in_recovery = false;
	if (server_open(&machine->server, &options, &error))
		on_error(machine, &error);
	else
		step_within(machine, 0);
}

void servers_deliver(struct world *world, struct address from, struct address to,
		     struct bytes datagram)
{
	for (size_t i = 0; i < world->servers->count; i++) {
		struct machine *machine = &world->servers->machines[i];
		struct address address = worker_address(&world->config, machine->number);

		if (machine->server && to.ip == address.ip &&
		    (to.port == address.port || to.port == world->config.sw.pull_port)) {
			server_receive(machine->server, from, datagram);
			step_within(machine, random_below(world, 30));
		}
	}
}

void servers_crash(struct world *world, size_t index, uint64_t outage_us)
{
	world_trace(world, "worker %u crashes", world->servers->machines[index].number);
	stop(&world->servers->machines[index], outage_us);
}

void servers_cut_power(struct world *world, size_t index, uint64_t outage_us)
{
	struct machine *machine = &world->servers->machines[index];

	world_trace(world, "worker %u loses power", machine->number);
	memory_disk_power_loss(machine->disk);
	stop(machine, outage_us);
}

void servers_break_disk(struct world *world, size_t index, bool in_recovery)
{
	struct machine *machine = &world->servers->machines[index];

	if (in_recovery) {
		servers_crash(world, index, random_duration_us(world, world->outage_max_us));
		machine->breaks_in_recovery = true;
	} else if (machine->server && !memory_disk_failed(machine->disk)) {
		memory_disk_fail_after(machine->disk, random_below(world, 8));
	}
}

static void on_disk_freed(void *context, struct timer *timer)
{
	struct machine *machine = container_of(timer, struct machine, disk_freed);

	(void)context;
	machine->disk_is_full = false;
	memory_disk_set_full(machine->disk, false);
}

void servers_fill_disk(struct world *world, size_t index, uint64_t outage_us)
{
	struct machine *machine = &world->servers->machines[index];

	world_trace(world, "the disk of worker %u fills", machine->number);
	machine->disk_is_full = true;
	memory_disk_set_full(machine->disk, true);
	world_after(world, &machine->disk_freed, outage_us, on_disk_freed);
}

void servers_heal(struct world *world)
{
	for (size_t i = 0; i < world->servers->count; i++)
		if (!world->servers->machines[i].server)
			world_after(world, &world->servers->machines[i].restart, 0, on_restart);
}

void servers_open(struct world *world)
{
	size_t count = world->placement.worker_count;

	world->servers = must_alloc(sizeof(struct servers) + count * sizeof(struct machine));
	world->servers->count = count;
	for (size_t i = 0; i < count; i++) {
		struct machine *machine = &world->servers->machines[i];

		machine->world = world;
		machine->number = world->placement.workers[i];
		machine->disk = memory_disk_new(random_below(world, UINT64_MAX));
		machine->skew_ns = (int64_t)random_below(world, 10 * NS_PER_S);
		machine->disk_delay_us = 1000 << random_below(world, 7);
	}
	servers_heal(world);
}

void servers_close(struct world *world)
{
	for (size_t i = 0; i < world->servers->count; i++) {
		stop(&world->servers->machines[i], NEVER);
		memory_disk_free(world->servers->machines[i].disk);
	}
	free(world->servers);
}

/* Every datagram makes two hops, to the switch and from it, and each hop has its own weather. */
#include "tests/sim/network.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <xxhash.h>

#include "loader/control.h"
#include "mds/core/rules.h"
#include "tests/sim/trace.h"
#include "tests/support/switch_model.h"

struct packet {
	LIST_ENTRY(packet) link;
	struct timer timer;
	struct address from, to;
	size_t size;
	uint8_t data[];
};

#define PATHS 251

struct jam {
	uint64_t until_us;
	bool drops;
};

struct network {
	struct jam jams[PATHS]; /* by a hash of the two addresses */
	deliver_fn *to_server, *to_client;
	struct switch_model *model;
	struct control *control;
	LIST_HEAD(, packet) packets;
	uint64_t switch_back_us;
	uint64_t mute_until_us[MAX_HOSTS], deaf_until_us[MAX_HOSTS];
	uint32_t removes;
};

/* Its number, or MAX_HOSTS if no server has the address. */
static size_t host_of(const struct world *world, struct address address)
{
	size_t host = address.ip - world->config.hosts[0].ip;

	return host < MAX_HOSTS && world->config.hosts[host].present ? host : MAX_HOSTS;
}

static void travel(struct world *world, struct address from, struct address to,
		   struct bytes datagram, timer_fn *arrive)
{
	const struct weather *weather = &world->weather;
	struct jam *jam = &world->network->jams[(from.ip * 31 + to.ip) % PATHS];
	int copies =
		!random_chance(world, weather->loss) + random_chance(world, weather->duplication);

	if (jam->until_us <= world->now_us && random_chance(world, weather->jams))
		*jam = (struct jam){world->now_us +
					    random_duration_us(world, 2 * weather->delay_max_us),
				    random_chance(world, 500)};
	if (jam->until_us > world->now_us && jam->drops)
		return;

	while (copies-- > 0) {
		struct packet *packet = must_realloc(NULL, sizeof(*packet) + datagram.size);
		uint64_t delay_us = 10 + random_below(world, 40);

		if (random_chance(world, weather->delay))
			delay_us += random_duration_us(world, weather->delay_max_us);
		if (jam->until_us > world->now_us)
			delay_us += jam->until_us - world->now_us;
		*packet = (struct packet){.from = from, .to = to, .size = datagram.size};
		memcpy(packet->data, datagram.data, datagram.size);
		LIST_INSERT_HEAD(&world->network->packets, packet, link);
		world_after(world, &packet->timer, delay_us, arrive);
	}
}

static void discard(struct packet *packet)
{
	LIST_REMOVE(packet, link);
	free(packet);
}

static void reach_host(void *context, struct timer *timer)
{
	struct packet *packet = container_of(timer, struct packet, timer);
	struct bytes datagram = {packet->data, packet->size};
	struct world *world = context;
	size_t host = host_of(world, packet->to);

	if (host < MAX_HOSTS && world->now_us >= world->network->deaf_until_us[host]) {
		trace_datagram(world, packet->to, datagram);
		world->network->to_server(world, packet->from, packet->to, datagram);
	} else if (packet->to.ip >= CLIENT_IP) {
		trace_datagram(world, packet->to, datagram);
		world->network->to_client(world, packet->from, packet->to, datagram);
	}
	discard(packet);
}

static void run_dirty_set(struct world *world, struct packet *packet)
{
	struct network *network = world->network;
	struct bytes datagram = {packet->data, packet->size};

	if (packet->data[offsetof(struct dirty_header, op)] == DIRTY_INSERT &&
	    random_chance(world, world->weather.insert_loss))
		return;
	if (!RULE(REMOVE_SEQUENCE)) {
		uint32_t always_newer = htonl(++network->removes);

		memcpy(packet->data + offsetof(struct dirty_header, sequence), &always_newer, 4);
	}

	struct switch_output output =
		switch_model_process(network->model, packet->data, packet->size, packet->from,
				     host_of(world, packet->from) < MAX_HOSTS);

	trace_datagram(world, packet->to, datagram);
	if (output.verdict == SWITCH_PULL) {
		for (size_t host = 0; host < MAX_HOSTS && world->config.hosts[host].present; host++)
			travel(world, packet->to,
			       (struct address){world->config.hosts[host].ip, output.to[0].port},
			       datagram, reach_host);
	} else if (output.verdict == SWITCH_UNICAST) {
		for (unsigned i = 0; i < output.copies; i++)
			travel(world, packet->to, output.to[i], datagram, reach_host);
	} else {
		world_fail(world, "the switch refused a packet");
	}
}

static void reach_switch(void *context, struct timer *timer)
{
	struct packet *packet = container_of(timer, struct packet, timer);
	struct world *world = context;
	const struct switch_config *config = &world->config.sw;

	if (world->now_us >= world->network->switch_back_us) {
		if (packet->to.ip == config->ip && packet->to.port == config->dirty_port)
			run_dirty_set(world, packet);
		else
			travel(world, packet->from, packet->to,
			       (struct bytes){packet->data, packet->size}, reach_host);
	}
	discard(packet);
}

void network_send(struct world *world, struct address from, struct address to,
		  struct bytes datagram)
{
	size_t host = host_of(world, from);

	world->digest =
		XXH3_64bits_withSeed(datagram.data, datagram.size, world->digest + world->now_us);
	if (host == MAX_HOSTS || world->now_us >= world->network->mute_until_us[host])
		travel(world, from, to, datagram, reach_switch);
}

void network_restart_switch(struct world *world, uint64_t outage_us)
{
	world_trace(world, "the switch restarts");
	world->network->switch_back_us = world->now_us + outage_us;
	switch_model_restart(world->network->model, 1 + random_below(world, UINT32_MAX));
}

void network_partition(struct world *world, uint64_t outage_us)
{
	size_t host =
		random_below(world, world->placement.worker_count / world->config.mds.workers);
	uint64_t ways = 1 + random_below(world, 3);

	world_trace(world, "mds%zu is cut off", host);
	if (ways & 1)
		world->network->mute_until_us[host] = world->now_us + outage_us;
	if (ways & 2)
		world->network->deaf_until_us[host] = world->now_us + outage_us;
}

size_t network_sweep(struct world *world)
{
	struct network *network = world->network;
	size_t count = switch_model_count(network->model);

	for (size_t i = 0; i < count; i++) {
		uint32_t set, tag;

		switch_model_tag(network->model, i, &set, &tag);
		control_report_tag(network->control, set, tag);
	}
	control_flush(network->control);
	return count;
}

static void send_from_loader(void *context, struct address to, struct bytes datagram)
{
	struct world *world = context;

	network_send(world, node_address(&world->config, NODE_SWITCH), to, datagram);
}

void network_open(struct world *world, deliver_fn *to_server, deliver_fn *to_client)
{
	struct network *network = must_alloc(sizeof(*network));

	network->to_server = to_server;
	network->to_client = to_client;
	network->model = switch_model_new(world->config.sw.sets, world->config.sw.ways, 1000);
	network->control =
		control_new(&world->config, &world->secret,
			    &(struct control_io){.context = world, .send = send_from_loader});
	world->network = network;
}

void network_close(struct world *world)
{
	for (struct packet *packet = LIST_FIRST(&world->network->packets), *next; packet;
	     packet = next) {
		next = LIST_NEXT(packet, link);
		free(packet);
	}
	switch_model_free(world->network->model);
	control_free(world->network->control);
	free(world->network);
}

/* Every datagram makes two hops, to the switch and from it, and each hop has its own weather. */
#include "tests/sim/network.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <xxhash.h>

#include "common/base/rules.h"
#include "common/config/trackers.h"
#include "common/wire/envelope.h"
#include "common/wire/request.h"
#include "tests/sim/trace.h"
#include "tests/support/switch_model.h"
#include "tracker/relay.h"

struct packet {
	LIST_ENTRY(packet) link;
	struct timer timer;
	struct address from, to;
	size_t size;
	uint8_t data[];
};

#define PATHS 251
#define FIRST_EPOCH 1000 /* of every range, so that no worker can tell them apart by it */

struct jam {
	uint64_t until_us;
	bool drops;
};

/* One range of the dirty set: a switch with its loader, or a relay. */
struct range {
	struct world *world;
	struct address address;
	uint64_t back_us;
	struct switch_model *model;
	struct control *control;
	struct relay *relay;
};

struct network {
	struct jam jams[PATHS]; /* by a hash of the two addresses */
	deliver_fn *to_server, *to_client;
	struct range ranges[2 * MAX_RANGES]; /* the switches come first */
	size_t range_count;
	LIST_HEAD(, packet) packets;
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
	bool is_spared = world->spares_coordinators && max_u64(from.ip, to.ip) >= COORDINATOR_IP;
	const struct weather *weather = is_spared ? &(struct weather){0} : &world->weather;
	struct jam *jam = is_spared ? &(struct jam){0}
				    : &world->network->jams[(from.ip * 31 + to.ip) % PATHS];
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
	for (size_t i = 0; i < world->network->range_count; i++) {
		const struct range *range = &world->network->ranges[i];

		if (world->changes && range->control && range->address.ip == packet->to.ip)
			control_receive(range->control, packet->from, datagram);
	}
	discard(packet);
}

static void run_dirty_set(struct world *world, const struct range *range, struct packet *packet)
{
	struct bytes datagram = {packet->data, packet->size};

	if (packet->data[offsetof(struct dirty_header, op)] == DIRTY_INSERT &&
	    random_chance(world, world->weather.insert_loss))
		return;
	if (!RULE(REMOVE_SEQUENCE)) {
		uint32_t always_newer = htonl(++world->network->removes);

		memcpy(packet->data + offsetof(struct dirty_header, sequence), &always_newer, 4);
	}

	if (range->relay) {
		trace_datagram(world, packet->to, datagram);
		relay_receive(range->relay, packet->from, datagram);
		return;
	}

	struct switch_output output =
		switch_model_process(range->model, packet->data, packet->size, packet->from,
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
	const struct range *ranges = world->network->ranges, *range = ranges;
	const struct range *end = ranges + world->network->range_count;

	while (range < end &&
	       (range->address.ip != packet->to.ip || range->address.port != packet->to.port))
		range++;
	if (world->now_us >= ranges[0].back_us && range == end)
		travel(world, packet->from, packet->to, (struct bytes){packet->data, packet->size},
		       reach_host);
	else if (world->now_us >= ranges[0].back_us && world->now_us >= range->back_us)
		run_dirty_set(world, range, packet);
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

static void send_from_range(void *context, struct address to, struct bytes datagram)
{
	const struct range *range = context;

	network_send(range->world, range->address, to, datagram);
}

static void start_relay(struct world *world, struct range *range, uint32_t epoch)
{
	relay_free(range->relay);
	range->relay = relay_new(&(struct relay_options){
		&world->config, &world->secret, range->address.port - world->config.tracker.port,
		epoch, range, send_from_range, NULL});
}

void network_restart_tracker(struct world *world, uint64_t outage_us)
{
	size_t index = random_below(world, world->network->range_count);
	struct range *range = &world->network->ranges[index];
	uint32_t epoch = 1 + random_below(world, UINT32_MAX);

	world_trace(world, "%s %zu restarts", range->relay ? "relay" : "switch", index);
	range->back_us = world->now_us + outage_us;
	if (range->relay)
		start_relay(world, range, epoch);
	else
		switch_model_restart(range->model, epoch);
}

void network_move(struct world *world, uint16_t worker, enum tracker_kind kind, enum mark_mode mark)
{
	struct request request = {.opcode = OP_TRACK, .sequence = 1, .flags = kind, .number = mark};
	struct client_key key;
	struct datagram datagram;

	world_trace(world, "worker %u is told to use the tracker %s", worker, tracker_names[kind]);
	key_derive(&key, &world->secret, &(struct claims){.role = KEY_ADMIN});
	datagram_init(&datagram, NULL);
	datagram_open(&datagram, &(struct envelope){.kind = ENVELOPE_REQUESTS,
						    .node = worker,
						    .claims = key.claims,
						    .view = world->view});
	codec_context(&datagram.codec, &(struct context){0});
	codec_request(&datagram.codec, &request);
	network_send(world, node_address(&world->config, NODE_SWITCH),
		     worker_address(&world->config, worker), datagram_seal(&datagram, key.bytes));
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

static size_t sweep_switch(const struct range *range)
{
	size_t count = switch_model_count(range->model);

	for (size_t i = 0; i < count; i++) {
		uint32_t set, tag;

		switch_model_tag(range->model, i, &set, &tag);
		control_report_tag(range->control, set, tag);
	}
	control_flush(range->control);
	return count;
}

size_t network_sweep(struct world *world, enum tracker_kind kind)
{
	size_t counts[TRACKER_KINDS] = {0};

	for (size_t i = 0; i < world->network->range_count; i++) {
		const struct range *range = &world->network->ranges[i];

		if (range->relay)
			counts[TRACKER_SERVER] += relay_sweep(range->relay);
		else
			counts[TRACKER_SWITCH] += sweep_switch(range);
	}
	return counts[kind];
}

static void send_from_loader(void *context, struct address to, struct bytes datagram)
{
	const struct range *range = context;

	network_send(range->world,
		     (struct address){range->address.ip, range->world->config.sw.control_port}, to,
		     datagram);
}

void network_open(struct world *world, deliver_fn *to_server, deliver_fn *to_client)
{
	const struct config *config = &world->config;
	struct network *network = world->network = must_alloc(sizeof(*network));
	struct range *range = network->ranges;

	network->to_server = to_server;
	network->to_client = to_client;
	for (unsigned int i = 0; i < switch_count(config); i++, range++) {
		*range = (struct range){world, .address = range_address(config, TRACKER_SWITCH, i)};
		range->model = switch_model_new(config->sw.sets, config->sw.ways, FIRST_EPOCH);
		range->control = control_new(
			config, &world->secret, NODE_SWITCH + i,
			&(struct control_io){.context = range, .send = send_from_loader});
	}
	for (unsigned int i = 0; i < config->tracker.workers; i++, range++) {
		*range = (struct range){world, .address = range_address(config, TRACKER_SERVER, i)};
		start_relay(world, range, FIRST_EPOCH);
	}
	network->range_count = range - network->ranges;
}

void network_close(struct world *world)
{
	for (struct packet *packet = LIST_FIRST(&world->network->packets), *next; packet;
	     packet = next) {
		next = LIST_NEXT(packet, link);
		free(packet);
	}
	for (size_t i = 0; i < world->network->range_count; i++) {
		switch_model_free(world->network->ranges[i].model);
		control_free(world->network->ranges[i].control);
		relay_free(world->network->ranges[i].relay);
	}
	free(world->network);
}

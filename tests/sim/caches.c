/* Drives each instance as its daemon does. A frozen one keeps its datagrams for when it wakes. */
#include "tests/sim/caches.h"

#include <stdlib.h>

#include "cache/instance.h"
#include "tests/sim/network.h"

#define PLACES 4
#define BACKLOG 64
#define LEAVING_US (20 * US_PER_MS)

struct place {
	struct world *world;
	struct address address;
	struct instance *instance;
	uint8_t deployment;
	uint64_t frozen_until_us;
	uint64_t cut_off_until_us; /* from the servers, and not from the clients */
	uint64_t ends_us;	   /* if it is leaving */
	struct timer step;
	size_t waiting;
	struct {
		struct address from;
		size_t size;
		uint8_t data[LARGE_DATAGRAM_BYTES];
	} backlog[BACKLOG];
};

struct caches {
	uint64_t hits;
	struct place places[PLACES];
};

void caches_choose(struct world *world)
{
	struct cache_config *cache = &world->config.cache;

	cache->ip = CACHE_IP;
	cache->deployments = 1 + random_below(world, 2);
	cache->http_every = 2 << random_below(world, 6);
	cache->lease_us = 100 * US_PER_MS << random_below(world, 4);
	if (random_chance(world, 100))
		cache->memory_bytes = 2 * KIB;
	if (random_chance(world, 100))
		cache->loans = 2;
}

static bool reaches(const struct place *place, struct address other)
{
	return place->world->now_us >= place->cut_off_until_us ||
	       other.ip - place->world->config.hosts[0].ip >= MAX_HOSTS;
}

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	struct place *place = context;

	if (reaches(place, to))
		network_send(place->world, place->address, to, datagram);
}

/* A client's session ends in its number. */
static void respond(void *context, struct posted posted, struct bytes datagram)
{
	struct place *place = context;

	if (posted.session % 256 != 255)
		send_datagram(place, (struct address){CLIENT_IP + posted.session % 256, 9000},
			      datagram);
}

static uint64_t read_clock(void *context)
{
	return ((struct place *)context)->world->now_us;
}

static void stop(struct place *place)
{
	struct status status = {0};

	if (!place->instance)
		return;
	instance_read_status(place->instance, &status);
	place->world->caches->hits += status_value(&status, "hits");
	instance_free(place->instance);
	timer_stop(&place->world->timers, &place->step);
	place->instance = NULL;
}

static void on_step(void *context, struct timer *timer)
{
	struct place *place = container_of(timer, struct place, step);
	struct world *world = context;
	uint64_t deadline_us = place->frozen_until_us;

	if (world->now_us >= deadline_us) {
		for (size_t i = 0; i < place->waiting; i++)
			instance_receive(
				place->instance, place->backlog[i].from,
				(struct bytes){place->backlog[i].data, place->backlog[i].size});
		place->waiting = 0;
		deadline_us = max_u64(instance_step(place->instance), world->now_us + 1);
	}
	if (world->now_us >= place->ends_us)
		stop(place);
	else
		timer_start(&world->timers, timer, deadline_us, on_step);
}

static void step_soon(struct place *place)
{
	if (place->step.due_us > place->world->now_us + 30 || !timer_is_running(&place->step))
		world_after(place->world, &place->step, random_below(place->world, 30), on_step);
}

static void start(struct place *place, uint8_t deployment)
{
	struct world *world = place->world;

	world_trace(world, "cache %u starts", place->address.ip - CACHE_IP);
	place->deployment = deployment;
	place->frozen_until_us = place->cut_off_until_us = place->waiting = 0;
	place->ends_us = NEVER;
	place->instance = instance_new(&(struct instance_options){
		&world->config, &world->secret, place->address, deployment,
		random_below(world, UINT64_MAX) | 255,
		(struct client_io){place, send_datagram, read_clock, NULL}, respond, NULL});
	instance_live_until(place->instance, NEVER);
}

void caches_deliver(struct world *world, struct address from, struct address to,
		    struct bytes datagram)
{
	struct place *place = &world->caches->places[to.ip - CACHE_IP];

	if (!place->instance || place->waiting == BACKLOG || !reaches(place, from))
		return;
	place->backlog[place->waiting].from = from;
	place->backlog[place->waiting].size = datagram.size;
	memcpy(place->backlog[place->waiting++].data, datagram.data, datagram.size);
	step_soon(place);
}

void caches_post(struct world *world, uint8_t deployment, struct bytes body)
{
	struct place *place = &world->caches->places[deployment + 2 * random_below(world, 2)];
	struct datagram offer;
	struct posted posted;

	if (!place->instance)
		start(place, deployment);
	if (world->now_us < place->frozen_until_us)
		return;
	if (!instance_offer(place->instance, body, &posted, &offer)) {
		world_fail(world, "an instance refused a client");
		return;
	}
	respond(place, posted, codec_done(&offer.codec));
	instance_receive_posted(place->instance, body);
	step_soon(place);
}

void caches_disturb(struct world *world)
{
	static const char *const deeds[] = {"is killed", "leaves", "freezes", "is cut off"};
	struct place *place = &world->caches->places[random_below(world, PLACES)];
	uint64_t until_us = world->now_us + random_below(world, 3 * world->config.cache.lease_us);
	size_t deed = random_below(world, ARRAY_SIZE(deeds));

	if (!place->instance)
		return;
	world_trace(world, "cache %u %s", place->address.ip - CACHE_IP, deeds[deed]);
	if (deed == 0) {
		stop(place);
	} else if (deed == 1) {
		instance_leave(place->instance);
		place->ends_us = world->now_us + LEAVING_US;
		step_soon(place);
	} else {
		*(deed == 2 ? &place->frozen_until_us : &place->cut_off_until_us) = until_us;
	}
}

void caches_open(struct world *world)
{
	world->caches = must_alloc(sizeof(*world->caches));
	for (uint32_t i = 0; i < PLACES; i++) {
		world->caches->places[i].world = world;
		world->caches->places[i].address = (struct address){CACHE_IP + i, 7451};
	}
}

uint64_t caches_close(struct world *world)
{
	for (int i = 0; i < PLACES; i++)
		stop(&world->caches->places[i]);

	uint64_t hits = world->caches->hits;

	free(world->caches);
	return hits;
}

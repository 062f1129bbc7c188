/*
 * HTTP finds instances and shows the platform the load; all else goes straight to them. When HTTP
 * fails or slows down, the platform may be thrashing. The client then keeps off it for a while, and
 * makes do with the instances that it knows, of any deployment.
 */
#include "client/engine/tier.h"

#include <stdlib.h>
#include <xxhash.h>

#define STRAGGLER_FACTOR 10 /* times the moving average of the latency */
#define THRASHING_FACTOR 3
#define HTTP_PATIENCE_US (200 * US_PER_MS) /* enough for an instance to start */
#define BACKOFF_MIN_US (50 * US_PER_MS)
#define BACKOFF_MAX_US (4 * US_PER_S)
#define RUN_LENGTH 24 /* so many reads go to one instance, and share a datagram */

struct known {
	struct address address; /* with no port, the place is free */
	uint8_t deployment;
	uint32_t outstanding;
	uint64_t heard_us;
};

struct deployment {
	struct known *current;
	uint32_t run_left, until_http, posts;
	uint64_t posted_us, calm_until_us, backoff_us;
};

struct tier {
	const struct cache_config *config;
	uint64_t random;
	uint64_t direct_us, http_us; /* moving averages */
	struct deployment deployments[CACHE_MAX_DEPLOYMENTS];
	struct known known[TIER_INSTANCES];
};

struct tier *tier_new(const struct cache_config *config, uint64_t seed)
{
	struct tier *tier = calloc(1, sizeof(*tier));

	if (tier) {
		tier->config = config;
		tier->random = seed;
	}
	return tier;
}

/* Rendezvous hashing: a further deployment takes only the directories that it wins. */
static uint8_t deployment_of(const struct tier *tier, uint64_t id)
{
	uint64_t best = 0, little = htole64(id);
	uint8_t chosen = 0;

	for (uint32_t i = 0; i < tier->config->deployments; i++) {
		uint64_t score = XXH3_64bits_withSeed(&little, sizeof(little), i);

		if (score >= best) {
			best = score;
			chosen = i;
		}
	}
	return chosen;
}

#define ANY_DEPLOYMENT CACHE_MAX_DEPLOYMENTS

/* One that has been silent for the idle time may have been stopped. */
static struct known *least_busy(struct tier *tier, uint8_t deployment, struct address except,
				uint64_t now_us)
{
	struct known *best = NULL;

	for (struct known *known = tier->known; known < tier->known + TIER_INSTANCES; known++)
		if (known->address.port && !address_equals(known->address, except) &&
		    (deployment == ANY_DEPLOYMENT || known->deployment == deployment) &&
		    now_us - known->heard_us < tier->config->idle_us &&
		    (!best || known->outstanding < best->outstanding))
			best = known;
	return best;
}

static struct read_route direct(struct tier *tier, struct known *known, uint64_t now_us)
{
	if (!known)
		return (struct read_route){0};
	known->outstanding++;
	return (struct read_route){
		TO_INSTANCE,
		known->deployment,
		known - tier->known,
		known->address,
		now_us,
		max_u64(tier->config->straggler_us, STRAGGLER_FACTOR * tier->direct_us)};
}

static bool http_is_due(const struct tier *tier, const struct deployment *deployment,
			uint64_t now_us)
{
	if (now_us < deployment->calm_until_us)
		return false;
	if (!deployment->current)
		return !deployment->posts;
	return !deployment->until_http ||
	       now_us - deployment->posted_us > tier->config->idle_us / 2;
}

struct read_route tier_route(struct tier *tier, uint64_t id, uint64_t now_us)
{
	uint8_t number = deployment_of(tier, id);
	struct deployment *deployment = &tier->deployments[number];

	if (!deployment->run_left || !deployment->current) {
		deployment->current = least_busy(tier, number, (struct address){0}, now_us);
		deployment->run_left = RUN_LENGTH;
	}
	if (http_is_due(tier, deployment, now_us)) {
		deployment->until_http = tier->config->http_every - 1;
		deployment->posted_us = now_us;
		deployment->posts++;
		return (struct read_route){
			BY_HTTP, number, .sent_us = now_us,
			.patience_us = max_u64(HTTP_PATIENCE_US, THRASHING_FACTOR * tier->http_us)};
	}
	deployment->run_left--;
	deployment->until_http -= deployment->until_http > 0;
	if (!deployment->current && now_us < deployment->calm_until_us)
		return direct(tier, least_busy(tier, ANY_DEPLOYMENT, (struct address){0}, now_us),
			      now_us);
	return direct(tier, deployment->current, now_us);
}

struct read_route tier_reroute(struct tier *tier, const struct read_route *slow, uint64_t now_us)
{
	return direct(tier, least_busy(tier, slow->deployment, slow->address, now_us), now_us);
}

static void forget(struct tier *tier, struct known *known)
{
	if (tier->deployments[known->deployment].current == known)
		tier->deployments[known->deployment].current = NULL;
	known->address.port = 0;
}

static void average(uint64_t *mean_us, uint64_t sample_us)
{
	*mean_us = (15 * *mean_us + min_u64(sample_us, US_PER_S)) / 16;
}

static void back_off(struct tier *tier, struct deployment *deployment, uint64_t now_us)
{
	if (now_us < deployment->calm_until_us)
		return;
	tier->random = XXH3_64bits(&tier->random, sizeof(tier->random));
	deployment->backoff_us =
		min_u64(2 * deployment->backoff_us ?: BACKOFF_MIN_US, BACKOFF_MAX_US);
	deployment->calm_until_us =
		now_us + deployment->backoff_us / 2 + tier->random % deployment->backoff_us;
}

void tier_end(struct tier *tier, const struct read_route *route, enum route_outcome outcome,
	      uint64_t now_us)
{
	struct deployment *deployment = &tier->deployments[route->deployment];
	struct known *known = &tier->known[route->instance];

	if (route->way == BY_HTTP) {
		deployment->posts--;
		if (outcome == ROUTE_STRAGGLED)
			back_off(tier, deployment, now_us);
		if (outcome == ROUTE_ANSWERED) {
			deployment->backoff_us = 0;
			average(&tier->http_us, now_us - route->sent_us);
		}
		return;
	}

	known->outstanding--;
	if (!address_equals(known->address, route->address))
		return;
	if (outcome == ROUTE_ANSWERED) {
		known->heard_us = now_us;
		average(&tier->direct_us, now_us - route->sent_us);
	} else if (outcome == ROUTE_STRAGGLED && known->heard_us <= route->sent_us) {
		forget(tier, known);
	}
}

void tier_hear(struct tier *tier, const struct envelope *envelope, uint64_t now_us)
{
	struct known *known = tier->known, *oldest = known, *end = known + TIER_INSTANCES;

	if (envelope->node >= tier->config->deployments || !envelope->address.port)
		return;
	for (; known < end && !address_equals(known->address, envelope->address); known++)
		if (oldest->address.port &&
		    (!known->address.port || known->heard_us < oldest->heard_us))
			oldest = known;
	if (known == end && envelope->is_leaving)
		return;
	if (known == end || known->deployment != envelope->node || envelope->is_leaving)
		forget(tier, known = known == end ? oldest : known);
	if (!envelope->is_leaving) {
		known->address = envelope->address;
		known->deployment = envelope->node;
		known->heard_us = now_us;
	}
}

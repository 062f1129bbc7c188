/* Requests are packed onto the first instances, so that those which a burst has added fall idle. */
#include "cache/gateway/pool.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cache/gateway/launch.h"
#include "common/base/log.h"
#include "common/io/udp.h"
#include "common/io/usage.h"

#define CHECK_INTERVAL_US (2 * US_PER_MS) /* which grows with the wait */
#define START_MAX_US (5 * US_PER_S)
#define STOP_MAX_US (2 * US_PER_S)
#define RESTART_PAUSE_US US_PER_S /* after an instance that never served */

enum state {
	FREE,
	STARTING,
	SERVING,
	STOPPING,
};

struct member {
	enum state state;
	pid_t pid; /* 0 once it has ended */
	uint8_t deployment;
	unsigned int busy; /* requests and checks that are under way */
	uint64_t since_us; /* in this state */
	uint64_t used_us;  /* 0 if no client has heard of it */
	uint64_t check_us;
};

struct pool {
	const struct config *config;
	const char *config_path;
	struct poster *poster;
	uint64_t starts, failures;
	uint64_t next_start_us[CACHE_MAX_DEPLOYMENTS], next_stop_us[CACHE_MAX_DEPLOYMENTS];
	struct member members[CACHE_MAX_INSTANCES];
};

#define FOR_EACH_MEMBER(member, pool)                                                              \
	for (typeof (&(pool)->members[0])(member) = (pool)->members;                               \
	     (member) < (pool)->members + (pool)->config->cache.instances; (member)++)

struct pool *pool_new(const struct config *config, const char *config_path, struct poster *poster)
{
	struct pool *pool = must_alloc(sizeof(*pool));

	*pool = (struct pool){config, config_path, .poster = poster};
	return pool;
}

static int slot_of(const struct pool *pool, const struct member *member)
{
	return (int)(member - pool->members);
}

static unsigned int count_in(const struct pool *pool, uint8_t deployment, enum state state)
{
	unsigned int count = 0;

	FOR_EACH_MEMBER(member, pool)
		count += member->state == state && member->deployment == deployment;
	return count;
}

static void enter(struct member *member, enum state state)
{
	member->state = state == STOPPING && !member->pid && !member->busy ? FREE : state;
	member->since_us = clock_monotonic_us();
}

static void stop(struct pool *pool, struct member *member, const char *why)
{
	if (member->state == STOPPING)
		return;
	log_info("instance %d is stopped: %s", slot_of(pool, member), why);
	kill(member->pid, SIGTERM);
	enter(member, STOPPING);
}

/* At the cap, a deployment with no instance gets one from another that has several. */
static void make_room(struct pool *pool)
{
	struct member *victim = NULL;

	FOR_EACH_MEMBER(member, pool) {
		if (member->state == STOPPING)
			return;
		if (member->state == SERVING && count_in(pool, member->deployment, SERVING) >
							max_u64(1, pool->config->cache.keep))
			victim = member;
	}
	if (victim)
		stop(pool, victim, "another deployment has none");
}

static void start(struct pool *pool, uint8_t deployment)
{
	struct member *free_member = NULL;

	if (clock_monotonic_us() < pool->next_start_us[deployment])
		return;
	FOR_EACH_MEMBER(member, pool)
		if (member->state == FREE && !free_member)
			free_member = member;
	if (!free_member) {
		if (!count_in(pool, deployment, SERVING))
			make_room(pool);
		return;
	}

	*free_member = (struct member){.deployment = deployment};
	enter(free_member, STARTING);
	free_member->pid = launch_instance(pool->config, pool->config_path, deployment,
					   slot_of(pool, free_member));
	pool->starts++;
	if (!free_member->pid) {
		free_member->state = FREE;
		pool->next_start_us[deployment] = clock_monotonic_us() + RESTART_PAUSE_US;
	}
}

/* A new one comes first, so that a client hears of it; the kept ones take turns. */
int pool_take(struct pool *pool, uint8_t deployment)
{
	const struct cache_config *cache = &pool->config->cache;
	struct member *best = NULL;
	unsigned int rank = 0;

	FOR_EACH_MEMBER(member, pool) {
		if (member->state != SERVING || member->deployment != deployment)
			continue;
		rank++;
		if (member->busy < cache->concurrency &&
		    (!best || !member->used_us ||
		     (rank <= cache->keep && member->used_us < best->used_us)))
			best = member;
	}
	if (!best) {
		if (!count_in(pool, deployment, STARTING))
			start(pool, deployment);
		return -1;
	}
	best->busy++;
	best->used_us = clock_monotonic_us();
	return slot_of(pool, best);
}

bool pool_has_hope(const struct pool *pool, uint8_t deployment)
{
	return count_in(pool, deployment, SERVING) || count_in(pool, deployment, STARTING);
}

bool pool_send(struct pool *pool, int slot, struct bytes body, uint64_t token)
{
	char address[ADDRESS_TEXT_BYTES], url[64];

	snprintf(url, sizeof(url), "http://%s/%s",
		 udp_address_text(address, launch_address(pool->config, slot)),
		 body.size ? "" : "ready");
	return poster_send(pool->poster, url, body, token);
}

void pool_give_back(struct pool *pool, int slot, bool has_answered)
{
	struct member *member = &pool->members[slot];

	member->busy--;
	if (!member->pid)
		enter(member, STOPPING);
	else if (!has_answered)
		stop(pool, member, "it does not answer");
}

void pool_on_check(struct pool *pool, int slot, bool is_ready)
{
	struct member *member = &pool->members[slot];
	uint64_t now_us = clock_monotonic_us(), took_us = now_us - member->since_us;

	pool_give_back(pool, slot, true);
	member->check_us = now_us + CHECK_INTERVAL_US + took_us / 32;
	if (member->state != STARTING || !is_ready)
		return;
	log_info("instance %d serves deployment %u after %" PRIu64 " us", slot, member->deployment,
		 took_us);
	enter(member, SERVING);
	launch_confine(pool->config, slot, member->pid);
}

void pool_reap(struct pool *pool)
{
	FOR_EACH_MEMBER(member, pool) {
		int status;

		if (!member->pid || waitpid(member->pid, &status, WNOHANG) <= 0)
			continue;
		if (member->state != STOPPING && status) {
			pool->failures++;
			log_warning("instance %d has died, with %s %d", slot_of(pool, member),
				    WIFSIGNALED(status) ? "signal" : "status",
				    WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status));
		}
		if (member->state == STARTING)
			pool->next_start_us[member->deployment] =
				clock_monotonic_us() + RESTART_PAUSE_US;
		member->pid = 0;
		enter(member, STOPPING);
	}
}

/* Clients also reach an idle one directly, so they go one at a time, and the load may show again.
 */
static uint64_t tend_serving(struct pool *pool, struct member *member, uint64_t now_us)
{
	const struct cache_config *cache = &pool->config->cache;
	uint64_t *next_stop_us = &pool->next_stop_us[member->deployment];
	uint64_t due_us =
		max_u64(max_u64(member->used_us, member->since_us) + cache->idle_us, *next_stop_us);

	if (member->busy || count_in(pool, member->deployment, SERVING) <= cache->keep)
		return NEVER;
	if (now_us < due_us)
		return due_us;
	*next_stop_us = now_us + cache->idle_us / 8;
	stop(pool, member, "it is idle");
	return now_us;
}

static uint64_t tend(struct pool *pool, struct member *member, uint64_t now_us)
{
	if (member->state == SERVING)
		return tend_serving(pool, member, now_us);
	if (member->state == STOPPING && member->pid) {
		if (now_us < member->since_us + STOP_MAX_US)
			return member->since_us + STOP_MAX_US;
		kill(member->pid, SIGKILL);
	} else if (member->state == STARTING && !member->busy) {
		if (now_us > member->since_us + START_MAX_US) {
			stop(pool, member,
			     "it does not become ready; are etcd and the servers up?");
			return now_us;
		}
		if (now_us < member->check_us)
			return member->check_us;
		member->busy = pool_send(pool, slot_of(pool, member), (struct bytes){0},
					 slot_of(pool, member));
		return member->busy ? NEVER : now_us + CHECK_INTERVAL_US;
	}
	return NEVER;
}

uint64_t pool_step(struct pool *pool)
{
	const struct cache_config *cache = &pool->config->cache;
	uint64_t due_us = NEVER;

	for (uint32_t deployment = 0; cache->keep && deployment < cache->deployments;
	     deployment++) {
		if (count_in(pool, deployment, SERVING) >= cache->keep ||
		    count_in(pool, deployment, STARTING))
			continue;
		start(pool, deployment);
		due_us = clock_monotonic_us() + RESTART_PAUSE_US;
	}
	FOR_EACH_MEMBER(member, pool)
		due_us = min_u64(due_us, tend(pool, member, clock_monotonic_us()));
	return due_us;
}

void pool_free(struct pool *pool)
{
	FOR_EACH_MEMBER(member, pool)
		if (member->pid)
			stop(pool, member, "the gateway ends");
	FOR_EACH_MEMBER(member, pool) {
		while (member->pid) {
			tend(pool, member, clock_monotonic_us());
			usleep(CHECK_INTERVAL_US);
			pool_reap(pool);
		}
	}
	free(pool);
}

void pool_read_status(void *context, struct status *status)
{
	const struct pool *pool = context;
	uint64_t running = 0;

	FOR_EACH_MEMBER(member, pool)
		running += member->pid != 0;
	status_add(status, "instances", COUNTER_SUM, running, "Instances that are running");
	status_count(status, "starts", COUNTER_SUM, pool->starts, "Instances started");
	status_count(status, "deaths", COUNTER_SUM, pool->failures,
		     "Instances that failed or were killed");
	usage_add(status);
}

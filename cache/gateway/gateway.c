/* Checks each request, queues it until an instance has room, and passes the answer back. */
#include "cache/gateway/gateway.h"

#include <errno.h>
#include <sodium.h>
#include <unistd.h>

#include "cache/gateway/pool.h"
#include "cache/http.h"
#include "cache/waiting.h"
#include "common/auth/gate.h"
#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/monitor/monitor.h"
#include "common/tracking/fingerprint.h"

#define QUEUE_WAIT_US US_PER_S
#define ANSWER_WAIT_US (2 * US_PER_S)
#define MOST_TRIES 2

struct gateway {
	const struct config *config;
	struct secret secret;
	struct gate gate;
	struct http *http;
	struct poster *poster;
	struct pool *pool;
	struct monitor *monitor;
	struct exchanges queues[CACHE_MAX_DEPLOYMENTS], sent;
	uint64_t last_token;
};

static bool is_ready(void *context)
{
	(void)context;
	return true;
}

/* So nobody without a key can make it start an instance. */
static void on_post(void *context, struct exchange *exchange)
{
	struct gateway *gateway = context;
	struct bytes body = exchange->body;
	struct dirty_header header;
	struct received received;
	struct client_key key;

	if (!dirty_header_take(&body, &header) || !envelope_take(&body, &received) ||
	    received.header.kind != ENVELOPE_REQUESTS ||
	    !gate_admits(&gateway->gate, &received, &key)) {
		http_refuse(exchange, 403, "the body is no request under a key of this cluster\n");
	} else if ((uint32_t)(received.header.node - NODE_CACHE) >=
		   gateway->config->cache.deployments) {
		http_refuse(exchange, 404,
			    "there is no such deployment; compare cache.deployments\n");
	} else {
		exchange->deployment = received.header.node - NODE_CACHE;
		exchange->began_us = clock_monotonic_us();
		TAILQ_INSERT_TAIL(&gateway->queues[exchange->deployment], exchange, link);
	}
}

static void on_answer(void *context, uint64_t token, long status, struct bytes body)
{
	struct gateway *gateway = context;
	struct exchange *exchange = TAILQ_FIRST(&gateway->sent);

	if (token < CACHE_MAX_INSTANCES) {
		pool_on_check(gateway->pool, (int)token, status == 200);
		return;
	}
	while (exchange->posted.sequence != token)
		exchange = TAILQ_NEXT(exchange, link);
	TAILQ_REMOVE(&gateway->sent, exchange, link);
	pool_give_back(gateway->pool, exchange->slot, status);
	if (status)
		http_answer(exchange, status, body);
	else if (exchange->tries < MOST_TRIES)
		TAILQ_INSERT_HEAD(&gateway->queues[exchange->deployment], exchange, link);
	else
		http_refuse(exchange, 502, "no instance has answered\n");
}

/* Returns when the first of those that are left has waited too long. */
static uint64_t dispatch(struct gateway *gateway, uint8_t deployment, uint64_t now_us)
{
	struct exchanges *queue = &gateway->queues[deployment];

	for (struct exchange *exchange; (exchange = TAILQ_FIRST(queue));) {
		bool is_late = now_us >= exchange->began_us + QUEUE_WAIT_US;
		int slot = is_late ? -1 : pool_take(gateway->pool, deployment);

		if (slot < 0 && !is_late && pool_has_hope(gateway->pool, deployment))
			return exchange->began_us + QUEUE_WAIT_US;
		TAILQ_REMOVE(queue, exchange, link);
		exchange->posted.sequence = ++gateway->last_token;
		exchange->slot = slot;
		exchange->tries++;
		if (slot >= 0 &&
		    pool_send(gateway->pool, slot, exchange->body, gateway->last_token)) {
			TAILQ_INSERT_TAIL(&gateway->sent, exchange, link);
			continue;
		}
		if (slot >= 0)
			pool_give_back(gateway->pool, slot, true);
		http_refuse(exchange, 503, "no instance is to be had\n");
	}
	return NEVER;
}

static void serve(struct gateway *gateway, int signal_fd)
{
	enum {
		HTTP,
		POSTER,
		SIGNALS,
		MONITOR,
		SOURCES
	};
	struct pollfd fds[SOURCES] = {{.fd = http_fd(gateway->http)},
				      {.fd = poster_fd(gateway->poster)},
				      {.fd = signal_fd},
				      {.fd = monitor_fd(gateway->monitor, 0)}};

	for (bool ends = false; !ends;) {
		uint64_t now_us = clock_monotonic_us(), due_us = NEVER;

		for (uint32_t i = 0; i < gateway->config->cache.deployments; i++)
			due_us = min_u64(due_us, dispatch(gateway, i, now_us));
		due_us = min_u64(due_us, pool_step(gateway->pool));
		due_us = min_u64(due_us, poster_deadline_us(gateway->poster));
		wait_for_any(fds, SOURCES,
			     min_u64(due_us == NEVER ? NEVER : due_us - min_u64(due_us, now_us),
				     http_wait_us(gateway->http)));

		if (fds[SIGNALS].revents) {
			ends = signals_ask_for_end(signal_fd);
			pool_reap(gateway->pool);
		}
		if (fds[POSTER].revents ||
		    poster_deadline_us(gateway->poster) <= clock_monotonic_us())
			poster_run(gateway->poster);
		if (fds[HTTP].revents || !http_wait_us(gateway->http))
			http_run(gateway->http);
		monitor_answer(gateway->monitor, 0, pool_read_status, gateway->pool);
	}
}

static void refuse_all(struct gateway *gateway)
{
	for (int i = 0; i < CACHE_MAX_DEPLOYMENTS; i++)
		TAILQ_CONCAT(&gateway->sent, &gateway->queues[i], link);
	for (struct exchange *exchange; (exchange = TAILQ_FIRST(&gateway->sent));) {
		TAILQ_REMOVE(&gateway->sent, exchange, link);
		http_refuse(exchange, 503, "the gateway ends\n");
	}
}

static int open_gateway(struct gateway *gateway, struct error *error)
{
	const struct config *config = gateway->config;
	struct address address = {config->cache.ip, config->cache.port};

	gate_init(&gateway->gate, &gateway->secret, config->cluster.auth);
	if (!gateway->poster)
		return error_errno(error, ENOMEM, "libcurl");
	if (!address.ip)
		return error_set(error, EINVAL, "[cache] needs an address");
	return secret_load(&gateway->secret, config, error)
		       ?: http_listen(&gateway->http, address,
				      &(struct http_handlers){gateway, is_ready, on_post}, error)
				  ?: monitor_start(&gateway->monitor, config, MONITOR_GATEWAY, 0, error);
}

int gateway_run(const struct config *config, const char *config_path, struct error *error)
{
	struct gateway gateway = {config, .last_token = CACHE_MAX_INSTANCES};
	int signal_fd = signals_open(error);

	if (signal_fd < 0)
		return signal_fd;
	TAILQ_INIT(&gateway.sent);
	for (int i = 0; i < CACHE_MAX_DEPLOYMENTS; i++)
		TAILQ_INIT(&gateway.queues[i]);
	gateway.poster = poster_new(HTTP_MAX_CONNECTIONS + CACHE_MAX_INSTANCES, ANSWER_WAIT_US,
				    on_answer, &gateway);
	gateway.pool = pool_new(config, config_path, gateway.poster);

	int result = open_gateway(&gateway, error);

	if (!result) {
		log_info("gateway: serving %u deployments with at most %u instances",
			 config->cache.deployments, config->cache.instances);
		serve(&gateway, signal_fd);
	}
	refuse_all(&gateway);
	http_close(gateway.http);
	pool_free(gateway.pool);
	poster_free(gateway.poster);
	monitor_stop(gateway.monitor);
	close(signal_fd);
	sodium_memzero(&gateway.secret, sizeof(gateway.secret));
	return result;
}

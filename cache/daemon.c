/* Connects an instance to its sockets, to HTTP and to etcd. */
#include "cache/daemon.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "cache/http.h"
#include "cache/presence.h"
#include "cache/waiting.h"
#include "client/transport.h"
#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/io/udp.h"
#include "common/io/usage.h"
#include "common/monitor/monitor.h"

#define ANSWER_WAIT_US (500 * US_PER_MS) /* for a server, after which the client asks itself */
#define FAREWELL_US (100 * US_PER_MS)	 /* in which clients hear that it is leaving */
#define LEAVING_MAX_US (500 * US_PER_MS)

struct daemon {
	struct secret secret;
	struct instance *instance;
	struct transport *transport;
	struct http *http;
	struct presence *presence;
	struct monitor *monitor;
	struct exchanges waiting;
	uint64_t left_us; /* 0 until it leaves */
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	transport_send(((struct daemon *)context)->transport, to, datagram);
}

static void receive_datagram(void *instance, struct address from, struct bytes datagram)
{
	instance_receive(instance, from, datagram);
}

static void end_exchange(struct daemon *daemon, struct exchange *exchange, struct bytes datagram)
{
	TAILQ_REMOVE(&daemon->waiting, exchange, link);
	http_answer(exchange, 200, datagram);
}

static void respond(void *context, struct posted posted, struct bytes datagram)
{
	struct daemon *daemon = context;
	struct exchange *exchange;

	TAILQ_FOREACH(exchange, &daemon->waiting, link) {
		if (exchange->posted.session == posted.session &&
		    (!posted.sequence || exchange->posted.sequence == posted.sequence)) {
			end_exchange(daemon, exchange, datagram);
			return;
		}
	}
}

static void on_post(void *context, struct exchange *exchange)
{
	struct daemon *daemon = context;
	struct datagram offer;

	if (!instance_offer(daemon->instance, exchange->body, &exchange->posted, &offer)) {
		http_refuse(exchange, 403, "the body is no request under a key of this cluster\n");
		return;
	}
	exchange->offer_size = codec_done(&offer.codec).size;
	memcpy(exchange->offer, offer.data, exchange->offer_size);
	exchange->began_us = presence_clock_us(NULL);
	TAILQ_INSERT_TAIL(&daemon->waiting, exchange, link);
	instance_receive_posted(daemon->instance, exchange->body);
}

static bool is_ready(void *context)
{
	const struct daemon *daemon = context;

	return !daemon->left_us && instance_has_lease(daemon->instance);
}

/* Ends those that began before that time, and returns when the oldest of the rest did. */
static uint64_t expire_exchanges(struct daemon *daemon, uint64_t before_us)
{
	struct exchange *oldest;

	while ((oldest = TAILQ_FIRST(&daemon->waiting)) && oldest->began_us < before_us)
		end_exchange(daemon, oldest, (struct bytes){"", 0});
	return oldest ? oldest->began_us : NEVER - ANSWER_WAIT_US;
}

static bool has_left(const struct daemon *daemon, uint64_t now_us)
{
	return daemon->left_us &&
	       now_us - daemon->left_us >=
		       (instance_has_lease(daemon->instance) ? LEAVING_MAX_US : FAREWELL_US);
}

static void serve(struct daemon *daemon, int signal_fd)
{
	enum {
		UDP,
		HTTP,
		ETCD,
		SIGNALS,
		MONITOR,
		SOURCES
	};
	struct pollfd fds[SOURCES] = {{.fd = transport_fd(daemon->transport)},
				      {.fd = http_fd(daemon->http)},
				      {.fd = presence_fd(daemon->presence)},
				      {.fd = signal_fd},
				      {.fd = monitor_fd(daemon->monitor, 0)}};

	for (uint64_t now_us; !has_left(daemon, now_us = presence_clock_us(NULL));) {
		uint64_t due_us =
			min_u64(instance_step(daemon->instance),
				expire_exchanges(daemon, now_us - ANSWER_WAIT_US) + ANSWER_WAIT_US);
		uint64_t http_us = http_wait_us(daemon->http);

		if (daemon->left_us)
			due_us = min_u64(due_us, now_us + FAREWELL_US / 4);
		transport_flush(daemon->transport);
		wait_for_any(fds, SOURCES, min_u64(due_us - min_u64(due_us, now_us), http_us));

		if (fds[ETCD].revents && !eventfd_read(fds[ETCD].fd, &(eventfd_t){0}))
			instance_live_until(daemon->instance, presence_until_us(daemon->presence));
		if (fds[SIGNALS].revents && signals_ask_for_end(signal_fd) && !daemon->left_us) {
			daemon->left_us = presence_clock_us(NULL);
			instance_leave(daemon->instance);
		}
		if (fds[UDP].revents)
			transport_receive(daemon->transport, 0, receive_datagram, daemon->instance);
		if (fds[HTTP].revents || !http_wait_us(daemon->http))
			http_run(daemon->http);
		monitor_answer(daemon->monitor, 0, instance_read_status, daemon->instance);
	}
	expire_exchanges(daemon, NEVER);
}

/* Connecting a UDP socket sends nothing, and picks the address. */
static int find_own_ip(const struct config *config, uint32_t *ip, struct error *error)
{
	uint16_t worker = __builtin_ctzll(placement_founders(config)) * MAX_HOST_WORKERS;
	struct sockaddr_in name = udp_sockaddr(worker_address(config, worker));
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), result = 0;
	socklen_t size = sizeof(name);

	if (fd < 0 || connect(fd, (struct sockaddr *)&name, size) ||
	    getsockname(fd, (struct sockaddr *)&name, &size))
		result = error_errno(error, errno, "looking for a route to the servers");
	if (fd >= 0)
		close(fd);
	*ip = ntohl(name.sin_addr.s_addr);
	return result;
}

static int open_daemon(struct daemon *daemon, const struct config *config, struct cache_place place,
		       struct error *error)
{
	struct instance_options options = {config,
					   &daemon->secret,
					   place.address,
					   place.deployment,
					   .io = {daemon, send_datagram, presence_clock_us, NULL},
					   .respond = respond,
					   .add_usage = usage_add};
	int result = secret_load(&daemon->secret, config, error);

	if (!result && !place.address.ip)
		result = find_own_ip(config, &options.address.ip, error);
	if (result)
		return result;

	int fd = udp_open(options.address, false, error);

	if (fd < 0)
		return fd;
	daemon->transport = transport_adopt(fd);
	if (!daemon->transport)
		return error_errno(error, ENOMEM, "starting");
	randombytes_buf(&options.session, sizeof(options.session));
	daemon->instance = instance_new(&options);
	return presence_start(&daemon->presence, config, options.address, place.deployment,
			      options.session, error)
		       ?: http_listen(&daemon->http, place.address,
				      &(struct http_handlers){daemon, is_ready, on_post}, error)
				  ?: monitor_start(&daemon->monitor, config, MONITOR_CACHE, place.number, error);
}

int cache_daemon_run(const struct config *config, struct cache_place place, struct error *error)
{
	struct daemon daemon = {0};
	int signal_fd = signals_open(error);
	int result = signal_fd < 0 ? signal_fd : open_daemon(&daemon, config, place, error);

	TAILQ_INIT(&daemon.waiting);
	if (!result)
		serve(&daemon, signal_fd);
	http_close(daemon.http);
	presence_stop(daemon.presence);
	monitor_stop(daemon.monitor);
	if (daemon.instance)
		instance_free(daemon.instance);
	transport_close(daemon.transport);
	if (signal_fd >= 0)
		close(signal_fd);
	sodium_memzero(&daemon.secret, sizeof(daemon.secret));
	return result;
}

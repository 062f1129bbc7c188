/* Connects each relay to an event loop of its own. */
#include "tracker/daemon.h"

#include <errno.h>
#include <sodium.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/config/placement.h"
#include "common/io/crew.h"
#include "common/io/loop.h"
#include "common/io/udp.h"
#include "common/io/usage.h"
#include "common/monitor/monitor.h"
#include "tracker/relay.h"

/* Few enough that their copies mostly leave with one system call. */
#define DATAGRAMS_PER_TURN 128

struct daemon {
	const struct config *config;
	struct secret secret;
	struct monitor *monitor;
};

static void send_datagram(void *loop, struct address to, struct bytes datagram)
{
	loop_send(loop, to, datagram);
}

static void receive_datagram(void *context, struct address from, struct bytes datagram)
{
	relay_receive(*(struct relay **)context, from, datagram);
}

static int serve(struct loop *loop, struct relay *relay, const struct daemon *daemon,
		 unsigned int index, const struct stop *stop, struct error *error)
{
	uint64_t sweep_at_us = 0;
	int result = 0;

	while (!result && !stop->requested) {
		if (clock_monotonic_us() >= sweep_at_us) {
			relay_sweep(relay);
			sweep_at_us = clock_monotonic_us() + daemon->config->sw.sweep_interval_us;
		}
		result = loop_turn(loop, sweep_at_us, DATAGRAMS_PER_TURN, error);
		monitor_answer(daemon->monitor, index, relay_read_status, relay);
	}
	return result ?: loop_flush(loop, error);
}

/* The port is this table's alone, so no earlier table can still be serving the range. */
static int run_worker(void *context, unsigned int index, const struct stop *stop,
		      struct error *error)
{
	const struct daemon *daemon = context;
	uint32_t epoch = 1 + randombytes_uniform(UINT32_MAX);
	int fd = udp_open(node_address(daemon->config, NODE_TRACKER + index), false, error);
	char name[NODE_NAME_BYTES];
	struct relay *relay = NULL;
	struct loop *loop = NULL;
	int result;

	if (fd < 0)
		return fd;
	result = loop_new(&loop, receive_datagram, &relay, error)
			 ?: loop_add_socket(loop, fd, error);
	if (!result) {
		loop_add_eventfd(loop, stop->fd);
		loop_add_eventfd(loop, monitor_fd(daemon->monitor, index));
		relay = relay_new(&(struct relay_options){daemon->config, &daemon->secret, index,
							  epoch, loop, send_datagram, usage_add});
		log_info("%s: serving, epoch %u",
			 node_name(name, daemon->config, NODE_TRACKER + index), epoch);
		result = serve(loop, relay, daemon, index, stop, error);
	}
	loop_free(loop);
	relay_free(relay);
	close(fd);
	return result;
}

int tracker_daemon_run(const struct config *config, struct error *error)
{
	struct daemon daemon = {.config = config};
	struct crew *crew;
	int result;

	if (!config->tracker.ip)
		return error_set(error, EINVAL, "[tracker] needs an address");
	result = secret_load(&daemon.secret, config, error);
	if (!result)
		result = monitor_start(&daemon.monitor, config, MONITOR_TRACKER, 0, error);
	if (!result) {
		result = crew_start(&crew, config->tracker.workers, run_worker, &daemon, error);
		result = crew_finish(crew, result, error);
	}
	monitor_stop(daemon.monitor);
	sodium_memzero(&daemon.secret, sizeof(daemon.secret));
	return result;
}

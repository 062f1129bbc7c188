/* The loader's event loop: the control port, the sweep's timer and the signals that end it. */
#include "loader/daemon.h"

#include <arpa/inet.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sodium.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/tracking/control.h"
#include "loader/sweep.h"

/* So that a flood on the control port starves neither the sweep nor a signal. */
#define DATAGRAMS_PER_TURN 64

struct loader {
	const struct config *config;
	struct secret secret;
	struct datapath *datapath;
	struct control *control;
	uint32_t sweep_cursor;
	int socket_fd;
	int signal_fd;
};

static struct sockaddr_in socket_address(struct address address)
{
	return (struct sockaddr_in){
		.sin_family = AF_INET,
		.sin_port = htons(address.port),
		.sin_addr.s_addr = htonl(address.ip),
	};
}

/* A datagram that cannot be sent counts as lost: askers ask again, and the sweep comes round. */
static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	struct sockaddr_in address = socket_address(to);
	struct loader *loader = context;

	sendto(loader->socket_fd, datagram.data, datagram.size, 0, (struct sockaddr *)&address,
	       sizeof(address));
}

static void read_status(void *context, struct status *status)
{
	struct loader *loader = context;
	struct switch_counters sums;
	int err = datapath_read_counters(loader->datapath, &sums);

	status_add(status, "epoch", COUNTER_MAX, datapath_epoch(loader->datapath));
	if (err) {
		log_warning("cannot read the counters: %s", strerror(-err));
		return;
	}
	status_add(status, "tags", COUNTER_SUM, datapath_tag_count(&sums));
#define ADD_COUNTER(name) status_add(status, #name, COUNTER_SUM, sums.name);
	SWITCH_COUNTERS(ADD_COUNTER)
}

static void report_tag(void *control, uint32_t set, uint32_t tag)
{
	control_report_tag(control, set, tag);
}

static void sweep(struct loader *loader)
{
	int err = sweep_pass(loader->datapath, loader->config->sw.sets, &loader->sweep_cursor,
			     report_tag, loader->control);

	if (err)
		log_warning("cannot read the table: %s", strerror(-err));
	control_flush(loader->control);
}

static void receive(struct loader *loader)
{
	for (int i = 0; i < DATAGRAMS_PER_TURN; i++) {
		uint8_t buffer[DATAGRAM_MAX_BYTES + 1]; /* so that an oversized one shows as such */
		struct sockaddr_in from = {0};
		socklen_t from_size = sizeof(from);
		ssize_t size = recvfrom(loader->socket_fd, buffer, sizeof(buffer), 0,
					(struct sockaddr *)&from, &from_size);

		if (size < 0)
			return;
		control_receive(loader->control,
				(struct address){ntohl(from.sin_addr.s_addr), ntohs(from.sin_port)},
				(struct bytes){buffer, size});
	}
}

static int serve(struct loader *loader, struct error *error)
{
	struct pollfd fds[] = {{loader->signal_fd, POLLIN, 0}, {loader->socket_fd, POLLIN, 0}};
	uint64_t interval_us = loader->config->sw.sweep_interval_us;
	uint64_t sweep_at_us = clock_monotonic_us() + interval_us;

	while (!fds[0].revents) {
		uint64_t wait_us = sweep_at_us - min_u64(clock_monotonic_us(), sweep_at_us);
		struct timespec wait = {wait_us / US_PER_S, wait_us % US_PER_S * NS_PER_US};

		if (ppoll(fds, ARRAY_SIZE(fds), &wait, NULL) < 0 && errno != EINTR)
			return error_errno(error, errno, "poll");
		if (fds[1].revents)
			receive(loader);
		if (clock_monotonic_us() >= sweep_at_us) {
			sweep(loader);
			sweep_at_us = clock_monotonic_us() + interval_us;
		}
	}
	log_info("the loader ends; the switch forwards until `switchfs switch stop`");
	return 0;
}

static int open_signals(struct loader *loader, struct error *error)
{
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	loader->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC);
	return loader->signal_fd < 0 ? error_errno(error, errno, "signalfd") : 0;
}

static int open_control_port(struct loader *loader, struct error *error)
{
	const struct switch_config *config = &loader->config->sw;
	struct sockaddr_in address =
		socket_address((struct address){config->ip, config->control_port});
	const char *ip = inet_ntoa(address.sin_addr);

	loader->socket_fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (loader->socket_fd < 0)
		return error_errno(error, errno, "socket");
	if (bind(loader->socket_fd, (struct sockaddr *)&address, sizeof(address)) == 0)
		return 0;

	if (errno == EADDRNOTAVAIL)
		return error_set(error, EADDRNOTAVAIL,
				 "switch.address %s is not this host's: give it to a veth whose "
				 "peer is among switch.client_ports",
				 ip);
	if (errno == EADDRINUSE)
		return error_set(error, EADDRINUSE,
				 "%s:%u is in use: another loader is running here; end it first",
				 ip, config->control_port);
	return error_errno(error, errno, "%s:%u", ip, config->control_port);
}

int loader_run(const struct config *config, struct error *error)
{
	struct loader loader = {.config = config, .socket_fd = -1, .signal_fd = -1};
	const struct control_io io = {&loader, send_datagram, read_status};
	int err = open_signals(&loader, error);

	if (!err)
		err = secret_load(&loader.secret, config, error);
	if (!err)
		err = open_control_port(&loader, error);
	if (!err)
		err = datapath_start(&loader.datapath, &config->sw, error);
	if (!err) {
		log_info("serving %s table of %u sets and %u ways, epoch %u",
			 datapath_kept_table(loader.datapath) ? "the pinned" : "a fresh",
			 config->sw.sets, config->sw.ways, datapath_epoch(loader.datapath));
		loader.control = control_new(config, &loader.secret, NODE_SWITCH, &io);
		err = serve(&loader, error);
		control_free(loader.control);
	}

	datapath_close(loader.datapath);
	sodium_memzero(&loader.secret, sizeof(loader.secret));
	if (loader.socket_fd >= 0)
		close(loader.socket_fd);
	if (loader.signal_fd >= 0)
		close(loader.signal_fd);
	return err;
}

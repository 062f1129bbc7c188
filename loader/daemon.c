/* The loader's event loop: the control port, the links, a timer and the signals that end it. */
#include "loader/daemon.h"

#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <poll.h>
#include <signal.h>
#include <sodium.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/config/placement.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"
#include "common/monitor/monitor.h"
#include "common/tracking/control.h"
#include "loader/ports/nic.h"
#include "loader/sweep.h"
#include "loader/uplink.h"
#include "tofino/tofino.h"

/* So that a flood on the control port starves neither the sweep nor a signal. */
#define DATAGRAMS_PER_TURN 64
#define NOTICES_PER_TURN 4096

struct loader {
	const struct config *config;
	struct switch_config own;
	struct secret secret;
	struct datapath *datapath;
	struct tofino *tofino; /* in its place */
	struct control *control;
	struct monitor *monitor;
	struct uplink *uplink; /* of a leaf */
	uint32_t sweep_cursor;
	int socket_fd;
	int signal_fd;
	int links_fd;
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

static void read_datapath(const struct loader *loader, struct status *status)
{
	struct datapath_links links = datapath_links(loader->datapath);
	struct switch_counters sums;
	int err = datapath_read_counters(loader->datapath, &sums);
	const struct switch_config *own = &loader->own;
	uint64_t sets = own->place.end_set ? own->place.end_set - own->place.first_set : own->sets;

	if (loader->uplink)
		status_add(status, "uplink", COUNTER_MAX, links.uplink, "The spine that is in use");
	else
		control_add_epoch(status, datapath_epoch(loader->datapath));
#define ADD_COUNTER(name, help) status_count(status, #name, COUNTER_SUM, sums.name, help);
	if (err) {
		log_warning("cannot read the counters: %s", strerror(-err));
	} else if (loader->uplink) {
		FORWARDING_COUNTERS(ADD_COUNTER)
	} else {
		control_add_fill(status, datapath_tag_count(&sums), sets * own->ways);
		SWITCH_COUNTERS(ADD_COUNTER)
	}
	status_add(status, "ports_up", COUNTER_SUM, links.ports_up, "Ports whose link is up");
	status_add(status, "generic_xdp", COUNTER_MAX, links.is_generic,
		   "1 if the ports run XDP in the slow, generic mode");
}

static void read_status(void *context, struct status *status)
{
	struct loader *loader = context;

	if (loader->tofino)
		tofino_read_status(loader->tofino, status);
	else
		read_datapath(loader, status);
}

static void report_tag(void *control, uint32_t set, uint32_t tag)
{
	control_report_tag(control, set, tag);
}

static void sweep(struct loader *loader)
{
	int err = 0;

	if (loader->tofino)
		tofino_sweep(loader->tofino, loader->control);
	else
		err = sweep_pass(loader->datapath, loader->config->sw.sets, &loader->sweep_cursor,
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

static void choose_uplink(struct loader *loader)
{
	struct error error;

	if (datapath_use_uplink(loader->datapath, uplink_probe(loader->uplink), &error))
		log_warning("%s", error.text);
}

static void discard_notices(struct loader *loader)
{
	for (int i = 0; i < NOTICES_PER_TURN; i++)
		if (recv(loader->links_fd, NULL, 0, 0) < 0 && errno != ENOBUFS)
			break;
}

/* The notices only wake us. Looking at the ports afresh also covers any that were lost. */
static void follow_links(struct loader *loader)
{
	struct error error;
	int changed;

	discard_notices(loader);
	changed = datapath_follow_links(loader->datapath, &error);
	if (changed < 0) {
		discard_notices(loader); /* those of our own attempt would set off the next */
		log_warning("cannot follow the links: %s", error.text);
	}
	if (changed > 0)
		log_info("the links have changed; %u ports are up",
			 datapath_links(loader->datapath).ports_up);
}

static int serve(struct loader *loader, struct error *error)
{
	struct pollfd fds[] = {{loader->signal_fd, POLLIN, 0},
			       {loader->socket_fd, POLLIN, 0},
			       {loader->links_fd, POLLIN, 0},
			       {monitor_fd(loader->monitor, 0), POLLIN, 0}};
	uint64_t interval_us =
		loader->uplink ? UPLINK_PROBE_INTERVAL_US : loader->own.sweep_interval_us;
	uint64_t due_us = clock_monotonic_us() + interval_us;

	while (!fds[0].revents) {
		uint64_t wait_us = due_us - min_u64(clock_monotonic_us(), due_us);
		struct timespec wait = {wait_us / US_PER_S, wait_us % US_PER_S * NS_PER_US};

		if (ppoll(fds, ARRAY_SIZE(fds), &wait, NULL) < 0 && errno != EINTR)
			return error_errno(error, errno, "poll");
		if (fds[1].revents)
			receive(loader);
		if (fds[2].revents)
			follow_links(loader);
		monitor_answer(loader->monitor, 0, read_status, loader);
		if (clock_monotonic_us() >= due_us) {
			(loader->uplink ? choose_uplink : sweep)(loader);
			due_us = clock_monotonic_us() + interval_us;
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
	const struct switch_config *config = &loader->own;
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
				 "peer is among switch.client_ports, or to a Tofino's CPU port",
				 ip);
	if (errno == EADDRINUSE)
		return error_set(error, EADDRINUSE,
				 "%s:%u is in use: another loader is running here; end it first",
				 ip, config->control_port);
	return error_errno(error, errno, "%s:%u", ip, config->control_port);
}

static bool has_address(const struct ifaddrs *list, uint32_t ip)
{
	for (; list; list = list->ifa_next)
		if (list->ifa_addr && list->ifa_addr->sa_family == AF_INET &&
		    ((const struct sockaddr_in *)list->ifa_addr)->sin_addr.s_addr == htonl(ip))
			return true;
	return false;
}

/* Among several, this host is the switch whose address it has. Returns its node. */
static int find_node(const struct config *config, struct error *error)
{
	unsigned int spines = switch_count(config), leaves = leaf_count(config), found = 0;
	struct ifaddrs *addresses;
	int own = 0;

	if (!leaves && spines > 1)
		return error_set(
			error, EINVAL,
			"several [switchN] need leaves to join them to the hosts: add a [leaf0]");
	if (!leaves)
		return NODE_SWITCH;
	if (getifaddrs(&addresses))
		return error_errno(error, errno, "cannot list this host's addresses");

	for (unsigned int i = 0; i < spines + leaves; i++) {
		uint16_t node = i < spines ? NODE_SWITCH + i : NODE_LEAF + i - spines;

		if (has_address(addresses, node_address(config, node).ip)) {
			own = node;
			found++;
		}
	}
	freeifaddrs(addresses);
	if (found > 1)
		return error_set(error, EINVAL,
				 "this host has the addresses of %u switches, and can be only one",
				 found);
	if (!found)
		return error_set(
			error, EADDRNOTAVAIL,
			"the address of each [switchN] and [leafN] is not this host's: give "
			"one to a veth whose peer is a port of that switch");
	return own;
}

static int start(struct loader *loader, const struct tofino_plan *plan, struct error *error)
{
	const struct switch_config *own = &loader->own;
	int err = open_signals(loader, error);

	if (!err)
		err = secret_load(&loader->secret, loader->config, error);
	if (!err)
		err = open_control_port(loader, error);
	if (!err && plan)
		return tofino_start(&loader->tofino, plan, own->sets, error);
	if (!err)
		err = nics_watch(&loader->links_fd, error);
	if (!err && own->place.role == ROLE_LEAF)
		err = uplink_open(&loader->uplink, &own->place, error);
	if (!err)
		err = datapath_start(&loader->datapath, own, error);
	if (err)
		return err;

	if (loader->uplink)
		log_info("forwarding as leaf%u, below %u spines", own->place.number,
			 own->place.spine_count);
	else
		log_info("serving %s table of %u sets and %u ways, epoch %u",
			 datapath_kept_table(loader->datapath) ? "the pinned" : "a fresh",
			 own->sets, own->ways, datapath_epoch(loader->datapath));
	return 0;
}

int loader_run(const struct config *config, const struct tofino_plan *plan, struct error *error)
{
	struct loader loader = {.config = config, .socket_fd = -1, .signal_fd = -1, .links_fd = -1};
	const struct control_io io = {&loader, send_datagram, read_status};
	int node = find_node(config, error), err;

	if (node < 0)
		return node;

	loader.own = switch_config_of(config, node);
	err = monitor_start(&loader.monitor, config,
			    node >= NODE_SWITCH ? MONITOR_SWITCH : MONITOR_LEAF,
			    node % NODES_OF_A_KIND, error)
		      ?: start(&loader, plan, error);
	if (!err) {
		loader.control = control_new(config, &loader.secret, node, &io);
		err = serve(&loader, error);
		control_free(loader.control);
	}

	monitor_stop(loader.monitor);
	datapath_close(loader.datapath);
	tofino_close(loader.tofino);
	uplink_close(loader.uplink);
	sodium_memzero(&loader.secret, sizeof(loader.secret));
	if (loader.socket_fd >= 0)
		close(loader.socket_fd);
	if (loader.signal_fd >= 0)
		close(loader.signal_fd);
	if (loader.links_fd >= 0)
		close(loader.links_fd);
	return err;
}

int loader_stop(const struct config *config, const struct tofino_plan *plan, struct error *error)
{
	int node = find_node(config, error);
	struct switch_config own;

	if (node < 0)
		return node;
	if (plan)
		return tofino_stop(plan, error);
	own = switch_config_of(config, node);
	return datapath_stop(&own, error);
}

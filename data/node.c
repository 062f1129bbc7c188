/* Opens the store and the port, and runs the ring. */
#include "data/node.h"

#include <errno.h>
#include <malloc.h>
#include <netinet/in.h>
#include <poll.h>
#include <sodium.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "client/access/link.h"
#include "client/control.h"
#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/io/udp.h"
#include "common/io/usage.h"
#include "common/monitor/monitor.h"
#include "data/serve/coded.h"
#include "data/serve/offload.h"
#include "data/serve/packets.h"
#include "data/serve/peer.h"
#include "data/upkeep/collector.h"
#include "data/upkeep/keeper.h"

#define RING_ENTRIES 1024
#define ACCEPT_PAUSE_NS 50000000

struct node {
	struct io_uring ring;
	struct service service;
	struct peers peers;
	struct packets *packets;
	struct offload *offload;
	struct upkeep upkeep;
	struct departure departure;
	struct secret secret;
	int listen_fd, signal_fd;
	struct completion acceptable, signalled, relayed;
	uint64_t tick_due_us;
	bool has_ticked_ready;
	struct __kernel_timespec pause;
	bool stops;

	const char *store;
	struct monitor *monitor;
	struct completion scraped;
};

static void on_acceptable(struct completion *completion, int result)
{
	struct node *node = container_of(completion, struct node, acceptable);

	(void)result;
	if (node->stops)
		return;

	int fd = accept4(node->listen_fd, NULL, NULL, SOCK_CLOEXEC);
	bool is_exhausted = fd < 0 && errno != EAGAIN && errno != ECONNABORTED;
	struct io_uring_sqe *entry = ring_entry(&node->ring, completion);

	if (is_exhausted)
		io_uring_prep_timeout(entry, &node->pause, 0, 0);
	else
		io_uring_prep_poll_add(entry, node->listen_fd, POLLIN);
	if (fd >= 0)
		peers_add(&node->peers, fd);
}

static void on_signal(struct completion *completion, int result)
{
	struct node *node = container_of(completion, struct node, signalled);

	(void)result;
	node->stops = true;
	shutdown(node->listen_fd, SHUT_RDWR);
	peers_end(&node->peers);
	links_cancel(connection_links(node->service.relay));
}

static void read_status(void *context, struct status *status)
{
	const struct node *node = context;
	const typeof(node->service.counted) *counted = &node->service.counted;
	const struct guard *guard = &node->service.guard;
	struct data_space space = {0};

	status_add(status, "ready", COUNTER_MIN, node->upkeep.ready_us != 0,
		   "1 once the servers know what a wipe or a crash may have taken from it");
	status_add(status, "connections", COUNTER_SUM, node->peers.count,
		   "Connections of clients and nodes");
#define ADD_COUNTER(name, help) status_count(status, #name, COUNTER_SUM, counted->name, help);
	DATA_COUNTERS(ADD_COUNTER)
	status_count(status, "forged_tickets", COUNTER_SUM, guard->refused.forged,
		     "Tickets with a signature that is not ours");
	status_count(status, "expired_tickets", COUNTER_SUM, guard->refused.expired,
		     "Tickets past their time, or of an earlier layout");
	status_count(status, "misused_tickets", COUNTER_SUM, guard->refused.misused,
		     "Tickets for another file, key, right or route");
	status_add(status, "offload", COUNTER_MIN, node->offload != NULL,
		   "1 if its kernel forwards small writes");
	status_add(status, "offload_verdicts", COUNTER_SUM, offload_verdict_count(node->offload),
		   "Writes that the kernel awaits the rest of");
#define ADD_UPKEEP(name, help)                                                                     \
	status_count(status, #name, COUNTER_SUM, node->upkeep.counted.name, help);
	UPKEEP_COUNTERS(ADD_UPKEEP)
	status->has_latencies = true;
	memcpy(status->latencies, counted->latencies, sizeof(status->latencies));
	chunks_space(node->service.chunks, &space);
	status_add(status, "total_bytes", COUNTER_SUM, space.total_bytes,
		   "The size of its store's file system");
	status_add(status, "available_bytes", COUNTER_SUM, space.available_bytes,
		   "What it may still use of that");
	usage_add(status);
	usage_add_disk(status, node->store);
}

static void on_scraped(struct completion *completion, int result)
{
	struct node *node = container_of(completion, struct node, scraped);

	(void)result;
	monitor_answer(node->monitor, 0, read_status, node);
	io_uring_prep_poll_add(ring_entry(&node->ring, completion), monitor_fd(node->monitor, 0),
			       POLLIN);
}

static void on_relayed(struct completion *completion, int result)
{
	struct node *node = container_of(completion, struct node, relayed);

	(void)result;
	connection_handle(node->service.relay);
	io_uring_prep_poll_add(ring_entry(&node->ring, completion),
			       connection_fd(node->service.relay), POLLIN);
}

/* Clears away what clients that have died in the middle of a write have left. */
static uint64_t tick(struct node *node, uint64_t now_us)
{
	uint64_t before_us = now_us - min_u64(node->service.config->data.failover_us, now_us);
	bool is_ready = node->upkeep.ready_us;

	if (now_us >= node->tick_due_us || is_ready != node->has_ticked_ready) {
		coded_sweep(&node->service, before_us);
		packets_sweep(node->packets, before_us);
		offload_tick(node->offload, before_us);
		node->tick_due_us = now_us + OFFLOAD_TICK_US;
		node->has_ticked_ready = is_ready;
	}
	return node->tick_due_us;
}

/* Returns how long the ring may wait. An answer from the relay may let a request go that it sends
 * on. */
static struct __kernel_timespec send_due(struct node *node)
{
	struct switchfs *relay = node->service.relay;
	uint64_t due_us;

	do {
		due_us = connection_step(relay);
		peers_advance(&node->peers);
	} while (links_have_news(connection_links(relay)));

	uint64_t now_us = clock_monotonic_us();
	uint64_t wait_us = max_u64(min_u64(due_us, tick(node, now_us)), now_us) - now_us;

	return (struct __kernel_timespec){.tv_nsec = (int64_t)wait_us * NS_PER_US};
}

static int turn(struct node *node, struct error *error)
{
	struct __kernel_timespec wait = send_due(node);
	struct io_uring_cqe *event;

	if (node->stops && !node->peers.count)
		return 0;

	int entered = io_uring_submit_and_wait_timeout(&node->ring, &event, 1, &wait, NULL);

	if (entered < 0 && entered != -EINTR && entered != -EBUSY && entered != -EAGAIN &&
	    entered != -ETIME)
		return error_errno(error, -entered, "io_uring");
	for (unsigned int left = io_uring_cq_ready(&node->ring);
	     left && !io_uring_peek_cqe(&node->ring, &event); left--) {
		struct completion *completion = io_uring_cqe_get_data(event);
		int outcome = event->res;

		io_uring_cqe_seen(&node->ring, event);
		completion->done(completion, outcome);
	}
	return 0;
}

static int run_ring(struct node *node, struct error *error)
{
	int result = io_uring_queue_init(RING_ENTRIES, &node->ring, 0);

	if (result)
		return error_errno(error, -result, "io_uring, which a data node needs");
	result = packets_open(&node->packets, &node->service, error);
	if (!result) {
		node->offload = offload_start(&node->service);
		io_uring_prep_poll_add(ring_entry(&node->ring, &node->signalled), node->signal_fd,
				       POLLIN);
		on_acceptable(&node->acceptable, 0);
		on_scraped(&node->scraped, 0);
		on_relayed(&node->relayed, 0);
		log_info("data%u serves", node->service.node);
	}
	while (!result && (!node->stops || node->peers.count))
		result = turn(node, error);
	offload_stop(node->offload);
	io_uring_queue_exit(&node->ring);
	packets_close(node->packets);
	return result;
}

/* The ring of a killed node holds its port until the kernel has cleared it away. */
static int bind_patiently(int fd, const struct data_config *config)
{
	struct sockaddr_in address = {.sin_family = AF_INET,
				      .sin_port = htons(config->port),
				      .sin_addr = {htonl(config->ip)}};

	for (int tries = 200; bind(fd, (struct sockaddr *)&address, sizeof(address)); tries--) {
		if (errno != EADDRINUSE || !tries)
			return -1;
		usleep(10 * US_PER_MS);
	}
	return 0;
}

static int open_port(struct node *node, const struct data_config *config, struct error *error)
{
	char text[ADDRESS_TEXT_BYTES];
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), on = 1;

	node->listen_fd = fd;
	udp_address_text(text, (struct address){config->ip, config->port});
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
	    bind_patiently(fd, config) || listen(fd, MAX_PEERS))
		return error_errno(error, errno, "listening on %s", text);
	return 0;
}

static int prepare_process(struct node *node, struct error *error)
{
	struct rlimit files;
	sigset_t signals;

	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	/* Pieces come and go all the time, and are not worth giving back to the kernel. */
	mallopt(M_MMAP_THRESHOLD, MIB);
	mallopt(M_TRIM_THRESHOLD, 64 * MIB);
	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal(SIGPIPE, SIG_IGN); /* losing the log's reader must not end the node */
	node->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC);
	return node->signal_fd < 0 ? error_errno(error, errno, "signalfd") : 0;
}

static int connect_relay(struct node *node, const struct config *config, struct error *error)
{
	struct client_key key;

	key_issue(&key, &node->secret, KEY_ADMIN, 0, 0);

	int result = control_connect(&node->service.relay, config, &key, error);

	sodium_memzero(&key, sizeof(key));
	if (!result)
		node->service.config = control_config(node->service.relay);
	return result;
}

static int serve(struct node *node, const struct config *config, struct error *error)
{
	unsigned int number = node->service.node;
	struct estate estate = {config, &node->secret, number, node->service.chunks, &node->upkeep};
	struct collector *collector = NULL;
	struct keeper *keeper = NULL;
	int result = prepare_process(node, error);

	ticket_keys_init(&node->service.guard.keys, &node->secret, config);
	peers_init(&node->peers, &node->service);
	if (!result)
		result = monitor_start(&node->monitor, config, MONITOR_DATA, number, error);
	if (!result)
		result = open_port(node, &config->data_nodes[number], error)
				 ?: connect_relay(node, config, error);
	if (!result)
		result = collector_start(&collector, &estate, &node->departure, error)
				 ?: keeper_start(&keeper, &estate, error);
	if (!result)
		result = run_ring(node, error);
	collector_stop(collector);
	keeper_stop(keeper);
	switchfs_disconnect(node->service.relay);
	coded_sweep(&node->service, NEVER);
	guard_free(&node->service.guard);
	monitor_stop(node->monitor);
	if (node->listen_fd >= 0)
		close(node->listen_fd);
	if (node->signal_fd >= 0)
		close(node->signal_fd);
	return result;
}

int data_node_run(const struct config *config, unsigned int number, struct error *error)
{
	struct node node = {.service = {.ring = &node.ring,
					.departure = &node.departure,
					.upkeep = &node.upkeep,
					.secret = &node.secret,
					.node = number,
					.guard.node = number,
					.read_status = read_status,
					.context = &node},
			    .upkeep.lock = PTHREAD_MUTEX_INITIALIZER,
			    .listen_fd = -1,
			    .acceptable = {on_acceptable},
			    .signalled = {on_signal},
			    .relayed = {on_relayed},
			    .scraped = {on_scraped},
			    .pause = {.tv_nsec = ACCEPT_PAUSE_NS}};

	if (number >= MAX_HOSTS || !config->data_nodes[number].present)
		return error_set(error, ENOENT, "the config has no section [data%u]", number);
	node.store = config->data_nodes[number].store;
	if (!*node.store)
		return error_set(error, EINVAL, "[data%u] needs a store: add `store = DIRECTORY`",
				 number);

	int result = secret_load(&node.secret, config, error)
			     ?: chunks_open(&node.service.chunks, node.store, number, error);

	if (!result) {
		node.departure = (struct departure){
			.store = node.store, .chunks = node.service.chunks, .node = number};
		result = departure_load(&node.departure, error) ?: serve(&node, config, error);
		chunks_close(node.service.chunks);
	}
	sodium_memzero(&node.secret, sizeof(node.secret));
	return result;
}

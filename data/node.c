/* Opens the store and the port, and runs the ring. */
#include "data/node.h"

#include <errno.h>
#include <netinet/in.h>
#include <poll.h>
#include <sodium.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/io/udp.h"
#include "common/io/usage.h"
#include "common/monitor/monitor.h"
#include "data/upkeep/collector.h"
#include "data/serve/peer.h"

#define RING_ENTRIES 1024
#define ACCEPT_PAUSE_NS 50000000

struct node {
	struct io_uring ring;
	struct peers peers;
	struct departure departure;
	struct secret secret;
	int listen_fd, signal_fd;
	struct completion acceptable, signalled;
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
}

static void read_status(void *context, struct status *status)
{
	const struct node *node = context;

	peers_read_status(&node->peers, status);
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

static int run_ring(struct node *node, struct error *error)
{
	int result = io_uring_queue_init(RING_ENTRIES, &node->ring, 0);

	if (result)
		return error_errno(error, -result, "io_uring, which a data node needs");
	io_uring_prep_poll_add(ring_entry(&node->ring, &node->signalled), node->signal_fd, POLLIN);
	on_acceptable(&node->acceptable, 0);
	node->scraped.done = on_scraped;
	on_scraped(&node->scraped, 0);
	log_info("data%u serves", node->peers.node);

	while (!result && (!node->stops || node->peers.count)) {
		struct io_uring_cqe *event;
		int entered = io_uring_submit_and_wait(&node->ring, 1);

		if (entered < 0 && entered != -EINTR && entered != -EBUSY && entered != -EAGAIN)
			result = error_errno(error, -entered, "io_uring");
		for (unsigned int left = io_uring_cq_ready(&node->ring);
		     left && !io_uring_peek_cqe(&node->ring, &event); left--) {
			struct completion *completion = io_uring_cqe_get_data(event);
			int outcome = event->res;

			io_uring_cqe_seen(&node->ring, event);
			completion->done(completion, outcome);
		}
	}
	io_uring_queue_exit(&node->ring);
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
	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal(SIGPIPE, SIG_IGN); /* losing the log's reader must not end the node */
	node->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC);
	return node->signal_fd < 0 ? error_errno(error, errno, "signalfd") : 0;
}

static int serve(struct node *node, const struct config *config, struct error *error)
{
	unsigned int number = node->peers.node;
	struct collector *collector;
	int result = prepare_process(node, error);

	node->store = config->data_nodes[number].store;
	if (!result)
		result = monitor_start(&node->monitor, config, MONITOR_DATA, number, error);
	if (!result)
		result = open_port(node, &config->data_nodes[number], error);
	if (!result)
		result =
			collector_start(&collector, config, &node->secret, &node->departure, error);
	if (!result) {
		result = run_ring(node, error);
		collector_stop(collector);
	}
	monitor_stop(node->monitor);
	if (node->listen_fd >= 0)
		close(node->listen_fd);
	if (node->signal_fd >= 0)
		close(node->signal_fd);
	return result;
}

int data_node_run(const struct config *config, unsigned int number, struct error *error)
{
	struct node node = {
		.peers = {.ring = &node.ring, .departure = &node.departure, .node = number},
		.listen_fd = -1,
		.acceptable = {on_acceptable},
		.signalled = {on_signal},
		.pause = {.tv_nsec = ACCEPT_PAUSE_NS}};

	if (number >= MAX_HOSTS || !config->data_nodes[number].present)
		return error_set(error, ENOENT, "the config has no section [data%u]", number);
	if (!*config->data_nodes[number].store)
		return error_set(error, EINVAL, "[data%u] needs a store: add `store = DIRECTORY`",
				 number);

	int result = secret_load(&node.secret, config, error);

	node.peers.secret = config->cluster.auth ? &node.secret : NULL;
	if (!result)
		result = chunks_open(&node.peers.chunks, config->data_nodes[number].store, number,
				     error);
	if (!result) {
		node.departure = (struct departure){.store = config->data_nodes[number].store,
						    .chunks = node.peers.chunks,
						    .node = number};
		result = departure_load(&node.departure, error) ?: serve(&node, config, error);
		chunks_close(node.peers.chunks);
	}
	sodium_memzero(&node.secret, sizeof(node.secret));
	return result;
}

/* The HTTP server, and its questions to the workers. */
#include "common/monitor/monitor.h"

#include <arpa/inet.h>
#include <errno.h>
#include <microhttpd.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/config/placement.h"
#include "common/io/crew.h"
#include "common/io/udp.h"
#include "common/monitor/metrics.h"

#define ANSWER_TIMEOUT_S 2
#define MAX_CONNECTIONS 32
#define IDLE_TIMEOUT_S 10

static const struct role {
	const char *name;
	uint16_t port_offset;
} roles[] = {
	[MONITOR_MDS] = {"mds", 0},	      [MONITOR_DATA] = {"data", 100},
	[MONITOR_SWITCH] = {"switch", 200},   [MONITOR_LEAF] = {"leaf", 220},
	[MONITOR_TRACKER] = {"tracker", 240}, [MONITOR_GATEWAY] = {"gateway", 245},
	[MONITOR_CACHE] = {"cache", 250},
};

struct monitor {
	const char *role;
	char name[16];
	struct MHD_Daemon *http;
	unsigned int worker_count;
	struct mailbox {
		atomic_bool is_asked;
		int fd;
	} workers[CREW_MAX_THREADS];

	pthread_mutex_t lock; /* of the rest, and of changes to the mailboxes */
	pthread_cond_t answered;
	unsigned int silent_count;
	struct status sum;
};

int monitor_fd(const struct monitor *monitor, unsigned int worker)
{
	return monitor->workers[worker].fd;
}

void monitor_answer(struct monitor *monitor, unsigned int worker,
		    void (*read_status)(void *context, struct status *status), void *context)
{
	struct mailbox *mailbox = &monitor->workers[worker];

	if (!mailbox->is_asked)
		return;

	struct status status = {0};

	read_status(context, &status);
	pthread_mutex_lock(&monitor->lock);
	eventfd_read(mailbox->fd, &(eventfd_t){0});
	mailbox->is_asked = false;
	status_merge(&monitor->sum, &status);
	monitor->silent_count--;
	pthread_cond_signal(&monitor->answered);
	pthread_mutex_unlock(&monitor->lock);
}

/* Returns how many did not answer in time. */
static unsigned int ask_workers(struct monitor *monitor, struct status *sum)
{
	struct timespec deadline;

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += ANSWER_TIMEOUT_S;
	pthread_mutex_lock(&monitor->lock);
	monitor->sum = (struct status){0};
	monitor->silent_count = monitor->worker_count;
	for (unsigned int i = 0; i < monitor->worker_count; i++) {
		monitor->workers[i].is_asked = true;
		eventfd_write(monitor->workers[i].fd, 1);
	}
	while (monitor->silent_count && !pthread_cond_clockwait(&monitor->answered, &monitor->lock,
								CLOCK_MONOTONIC, &deadline))
		continue;
	*sum = monitor->sum;

	unsigned int silent_count = monitor->silent_count;

	pthread_mutex_unlock(&monitor->lock);
	return silent_count;
}

/* Counters with a worker missing would look like a restart, so those are not served. */
static unsigned int write_page(struct monitor *monitor, const char *method, const char *url,
			       FILE *page)
{
	bool wants_metrics = !strcmp(url, "/metrics");
	struct status status;

	if (strcmp(method, "GET") && strcmp(method, "HEAD")) {
		fputs("only GET is served\n", page);
		return MHD_HTTP_METHOD_NOT_ALLOWED;
	}
	if (!wants_metrics && strcmp(url, "/health")) {
		fputs("there are /metrics and /health\n", page);
		return MHD_HTTP_NOT_FOUND;
	}
	if (ask_workers(monitor, &status)) {
		fputs("a worker does not answer: it is starting, or stuck\n", page);
		return MHD_HTTP_SERVICE_UNAVAILABLE;
	}
	if (wants_metrics) {
		metrics_write(page, monitor->role, monitor->name, &status);
		return MHD_HTTP_OK;
	}

	const char *trouble = health_trouble(&status);

	fprintf(page, "%s\n", trouble ?: "ok");
	return trouble ? MHD_HTTP_SERVICE_UNAVAILABLE : MHD_HTTP_OK;
}

static enum MHD_Result on_request(void *monitor, struct MHD_Connection *connection, const char *url,
				  const char *method, const char *version, const char *upload,
				  size_t *upload_size, void **state)
{
	char *text = NULL;
	size_t size = 0;
	FILE *page = open_memstream(&text, &size);

	(void)version, (void)upload, (void)upload_size, (void)state;
	if (!page)
		return MHD_NO;

	unsigned int code = write_page(monitor, method, url, page);
	struct MHD_Response *response =
		fclose(page) ? NULL
			     : MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_COPY);

	free(text);
	if (!response)
		return MHD_NO;
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
				"text/plain; version=0.0.4; charset=utf-8");

	enum MHD_Result result = MHD_queue_response(connection, code, response);

	MHD_destroy_response(response);
	return result;
}

/* Its thread must not take the signals that end the daemon. */
static bool listen_on(struct monitor *monitor, struct address address)
{
	struct sockaddr_in socket = {.sin_family = AF_INET,
				     .sin_port = htons(address.port),
				     .sin_addr = {htonl(address.ip)}};
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before);
	monitor->http = MHD_start_daemon(
		MHD_USE_AUTO_INTERNAL_THREAD | MHD_USE_ITC, address.port, NULL, NULL, on_request,
		monitor, MHD_OPTION_SOCK_ADDR, &socket, MHD_OPTION_CONNECTION_LIMIT,
		MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S, MHD_OPTION_END);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return monitor->http;
}

static void start_http(struct monitor *monitor, struct address address)
{
	char text[ADDRESS_TEXT_BYTES];

	if (!listen_on(monitor, address)) {
		log_warning("cannot serve metrics on %s; set monitor.port to another",
			    udp_address_text(text, address));
		address.port = 0;
		if (!listen_on(monitor, address))
			return;
		address.port = MHD_get_daemon_info(monitor->http, MHD_DAEMON_INFO_BIND_PORT)->port;
	}
	log_info("metrics are at http://%s/metrics", udp_address_text(text, address));
}

static uint32_t own_ip(const struct config *config, enum monitor_role role, unsigned int number)
{
	switch (role) {
	case MONITOR_MDS:
		return config->hosts[number].ip;
	case MONITOR_DATA:
		return config->data_nodes[number].ip;
	case MONITOR_TRACKER:
		return config->tracker.ip;
	case MONITOR_GATEWAY:
	case MONITOR_CACHE:
		return config->cache.ip;
	default:
		return node_address(config,
				    number + (role == MONITOR_LEAF ? NODE_LEAF : NODE_SWITCH))
			.ip;
	}
}

int monitor_start(struct monitor **started, const struct config *config, enum monitor_role role,
		  unsigned int number, struct error *error)
{
	struct monitor *monitor = *started = must_alloc(sizeof(*monitor));
	unsigned int count = role == MONITOR_MDS       ? config->mds.workers
			     : role == MONITOR_TRACKER ? config->tracker.workers
						       : 1;
	const uint32_t ips[] = {[LISTEN_LOOPBACK] = INADDR_LOOPBACK,
				[LISTEN_OWN] = own_ip(config, role, number),
				[LISTEN_ALL] = INADDR_ANY};

	log_set_level(config->monitor.log_level);
	monitor->role = roles[role].name;
	snprintf(monitor->name, sizeof(monitor->name), "%s%u", monitor->role, number);
	pthread_mutex_init(&monitor->lock, NULL);
	pthread_cond_init(&monitor->answered, NULL);
	for (; monitor->worker_count < count; monitor->worker_count++) {
		int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

		if (fd < 0)
			return error_errno(error, errno, "eventfd");
		monitor->workers[monitor->worker_count].fd = fd;
	}
	if (config->monitor.port)
		start_http(monitor, (struct address){ips[config->monitor.listen],
						     config->monitor.port +
							     roles[role].port_offset + number});
	return 0;
}

void monitor_stop(struct monitor *monitor)
{
	if (!monitor)
		return;
	if (monitor->http)
		MHD_stop_daemon(monitor->http);
	for (unsigned int i = 0; i < monitor->worker_count; i++)
		close(monitor->workers[i].fd);
	free(monitor);
}

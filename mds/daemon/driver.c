/* Connects a struct server to an event loop and a disk. */
#include "mds/daemon/driver.h"

#include <unistd.h>

#include "common/base/log.h"
#include "common/config/placement.h"
#include "common/config/trackers.h"
#include "common/io/loop.h"
#include "common/io/udp.h"
#include "common/io/usage.h"
#include "mds/server.h"
#include "mds/store/disk/file_disk.h"

/* Past this, what is left waits in the journal for the next start. */
#define DRAIN_US (500 * US_PER_MS)

struct driver {
	const struct host *host;
	const struct stop *stop;
	uint16_t number;
	struct disk *disk;
	struct loop *loop;
	struct server *server;
	int sockets[2];
	int socket_count;
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	loop_send(((struct driver *)context)->loop, to, datagram);
}

static void receive_datagram(void *context, struct address from, struct bytes datagram)
{
	server_receive(((struct driver *)context)->server, from, datagram);
}

static void add_usage(void *context, struct status *status)
{
	const struct host *host = ((struct driver *)context)->host;

	usage_add(status);
	usage_add_disk(status, host->config->hosts[host->number].store);
}

static void read_status(void *server, struct status *status)
{
	server_read_status(server, status);
}

static int listen_on(struct driver *driver, struct address address, bool shared,
		     struct error *error)
{
	int fd = udp_open(address, shared, error);

	if (fd < 0)
		return fd;
	driver->sockets[driver->socket_count++] = fd;
	return loop_add_socket(driver->loop, fd, error);
}

static int open_network(struct driver *driver, struct error *error)
{
	const struct config *config = driver->host->config;
	int result = loop_new(&driver->loop, receive_datagram, driver, error);

	if (result)
		return result;
	loop_add_eventfd(driver->loop, driver->stop->fd);
	loop_add_eventfd(driver->loop,
			 monitor_fd(driver->host->monitor, driver->number % MAX_HOST_WORKERS));
	loop_add_eventfd(driver->loop, file_disk_event_fd(driver->disk));
	result = listen_on(driver, worker_address(config, driver->number), false, error);
	if (!result && switch_count(config))
		result = listen_on(driver, (struct address){INADDR_ANY, config->sw.pull_port}, true,
				   error);
	return result;
}

/* The disk comes first: a second server should hear that the store is taken, not the port. */
static int start(struct driver *driver, unsigned int index, struct error *error)
{
	const struct config *config = driver->host->config;
	struct server_options options = {
		.config = config,
		.secret = &driver->host->secret,
		.io = {driver, send_datagram, io_monotonic_us, io_real_ns, .add_usage = add_usage},
		.store_memory_bytes = config->mds.memory_bytes / config->mds.workers,
		.number = driver->number,
	};
	char path[CONFIG_PATH_BYTES + sizeof("/worker-4294967295")], name[NODE_NAME_BYTES];
	uint64_t began_us = clock_monotonic_us();
	int result;

	snprintf(path, sizeof(path), "%s/worker-%u", config->hosts[driver->host->number].store,
		 index);
	result = file_disk_open(&driver->disk, path, options.store_memory_bytes, error);
	if (!result)
		result = open_network(driver, error);
	options.disk = driver->disk;
	if (!result)
		result = server_open(&driver->server, &options, error);
	if (!result)
		log_info("%s: serving %s, opened in %" PRIu64 " ms",
			 node_name(name, config, driver->number), path,
			 (clock_monotonic_us() - began_us) / US_PER_MS);
	return result;
}

static int serve(struct driver *driver, struct error *error)
{
	for (uint64_t end_us = NEVER;;) {
		uint64_t deadline_us;
		int result = server_step(driver->server, &deadline_us, error);

		if (!result && driver->stop->requested) {
			end_us = min_u64(end_us, clock_monotonic_us() + DRAIN_US);
			if (server_drain(driver->server) || clock_monotonic_us() >= end_us)
				return loop_flush(driver->loop, error)
					       ?: server_sync(driver->server, error);
		}
		monitor_answer(driver->host->monitor, driver->number % MAX_HOST_WORKERS,
			       read_status, driver->server);
		if (!result)
			result = loop_turn(driver->loop, min_u64(deadline_us, end_us),
					   SERVER_MAX_BATCH, error);
		if (result)
			return result;
	}
}

int driver_run(void *context, unsigned int index, const struct stop *stop, struct error *error)
{
	const struct host *host = context;
	struct driver driver = {
		.host = host, .stop = stop, .number = host->number * MAX_HOST_WORKERS + index};
	int result = start(&driver, index, error);

	if (!result)
		result = serve(&driver, error);
	if (driver.server)
		server_close(driver.server);
	loop_free(driver.loop);
	for (int i = 0; i < driver.socket_count; i++)
		close(driver.sockets[i]);
	if (driver.disk)
		file_disk_close(driver.disk);
	return result;
}

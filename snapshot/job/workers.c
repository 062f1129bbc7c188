/* Makes up a config for them, and drives each from its connection or from a loop of its own. */
#include "snapshot/job/workers.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/embedding.h"
#include "client/freeze.h"
#include "common/auth/key_file.h"
#include "common/io/loop.h"
#include "common/io/thread.h"
#include "common/io/udp.h"
#include "mds/server.h"
#include "snapshot/tables/layer_disk.h"

#define SETTLE_US (30 * US_PER_S)
#define EMBEDDED_LEASE_US (US_PER_S * 3600 * 24 * 365 * 10) /* its client cannot die alone */
#define KEY_FILE "key"

struct job_worker {
	struct job_workers *all;
	struct disk *disk;
	struct server *server;

	int fd;
	struct loop *loop;
	struct thread thread;
	bool has_thread;
	atomic_bool stops;
	int result;
};

struct job_workers {
	struct run *run;
	struct config config;
	struct secret secret;
	struct client_key key;
	struct embedding embedding;
	struct switchfs *fs; /* if the one worker is embedded in it */
	bool is_embedded;
	unsigned int count, creates;
	struct job_worker each[MAX_JOB_SERVERS];
};

/* A worker's surroundings */

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	const struct job_worker *worker = context;

	if (worker->loop)
		loop_send(worker->loop, to, datagram);
	else
		connection_deliver(worker->all->fs, datagram);
}

static uint64_t new_id(void *worker, uint8_t type, uint16_t shard)
{
	return layer_disk_new_id(((struct job_worker *)worker)->disk, type, shard);
}

static void on_file_end(void *worker, uint64_t id)
{
	if (id >= FIRST_DATA_NUMBER)
		run_remove(((struct job_worker *)worker)->all->run, id);
}

/* Why a worker has failed is why the job has. */
static int fail(struct job_worker *worker, struct error *error)
{
	struct run *run = worker->all->run;

	worker->result = run_note_damage(run, error);
	*error = run->damage;
	return worker->result;
}

/* Type I */

static void receive_embedded(struct embedding *embedding, struct bytes datagram)
{
	struct job_worker *worker = container_of(embedding, struct job_workers, embedding)->each;

	if (!worker->result)
		server_receive(worker->server, (struct address){INADDR_LOOPBACK, 1}, datagram);
}

static int step_embedded(struct embedding *embedding, uint64_t *deadline_us, struct error *error)
{
	struct job_worker *worker = container_of(embedding, struct job_workers, embedding)->each;

	if (worker->result || server_step(worker->server, deadline_us, error))
		return fail(worker, error);
	if (layer_disk_has_news(worker->disk))
		*deadline_us = 0;
	return 0;
}

/* Now and then one goes as a request, so that the worker takes a step. */
static int create_embedded(struct embedding *embedding, struct bytes name, uint32_t mode)
{
	struct job_workers *workers = container_of(embedding, struct job_workers, embedding);

	if (workers->each->result || ++workers->creates % SERVER_MAX_BATCH == 0)
		return 1;
	return server_create(workers->each->server, name, mode);
}

/* Type II */

static void receive_datagram(void *worker, struct address from, struct bytes datagram)
{
	server_receive(((struct job_worker *)worker)->server, from, datagram);
}

static void *serve(void *context)
{
	struct job_worker *worker = context;
	struct error error;
	uint64_t deadline_us;
	int result = loop_new(&worker->loop, receive_datagram, worker, &error)
			     ?: loop_add_socket(worker->loop, worker->fd, &error);

	if (!result)
		loop_add_eventfd(worker->loop, worker->thread.stop_fd);
	while (!result && !worker->stops)
		result = server_step(worker->server, &deadline_us, &error)
				 ?: loop_turn(worker->loop,
					      layer_disk_has_news(worker->disk) ? 0 : deadline_us,
					      SERVER_MAX_BATCH, &error);
	if (result || server_flush(worker->server, &error))
		fail(worker, &error);
	loop_free(worker->loop);
	return NULL;
}

static int listen_on(struct job_worker *worker, struct host_config *host, struct error *error)
{
	struct sockaddr_in bound = {0};

	worker->fd = udp_open((struct address){host->ip, 0}, false, error);
	if (worker->fd < 0)
		return worker->fd;
	if (getsockname(worker->fd, (struct sockaddr *)&bound, &(socklen_t){sizeof(bound)}))
		return error_errno(error, errno, "finding a server's port");
	host->port = ntohs(bound.sin_port);
	return 0;
}

/* Both */

/* With no journal, a sync costs nothing and ends at once. */
static int configure(struct job_workers *workers, const struct job_options *options,
		     struct error *error)
{
	struct config *config = &workers->config;
	char assignment[128];

	config_defaults(config);
	config->cluster = (struct cluster_config){TRACKER_OWNER, MARK_ONCE, PLACE_BY_PARENT,
						  SYNC_ALWAYS, .auth = !workers->is_embedded};
	snprintf(config->client.key_file, sizeof(config->client.key_file), KEY_FILE);
	if (workers->is_embedded)
		config->mds.open_lease_us = EMBEDDED_LEASE_US;
	randombytes_buf(&workers->secret, sizeof(workers->secret));
	key_issue(&workers->key, &workers->secret, KEY_TRUSTED, 0, 0);

	int result = 0;

	for (unsigned int i = 0; i < workers->count && !result; i++) {
		snprintf(assignment, sizeof(assignment), "mds%u.address=%.64s", i,
			 options->listen ?: "127.0.0.1");
		result = config_set(config, assignment, error);
		if (!result && !workers->is_embedded)
			result = listen_on(&workers->each[i], &config->hosts[i], error);
	}
	return result;
}

static int open_worker(struct job_worker *worker, const struct table_list *inputs,
		       uint64_t memory_bytes, struct error *error)
{
	struct job_workers *workers = worker->all;
	struct server_options options = {
		&workers->config,
		&workers->secret,
		worker->disk = layer_disk_new(workers->run, inputs, memory_bytes),
		{worker, send_datagram, io_monotonic_us, io_real_ns, NULL, new_id, on_file_end},
		memory_bytes,
		(worker - workers->each) * MAX_HOST_WORKERS,
	};
	int result = server_open(&worker->server, &options, error);

	if (result || workers->is_embedded)
		return result;
	result = thread_start(&worker->thread, "server", serve, worker);
	worker->has_thread = !result;
	return result ? error_errno(error, -result, "a server's thread") : 0;
}

int job_workers_start(struct job_workers **started, struct run *run,
		      const struct table_list *inputs, const struct job_options *options,
		      struct error *error)
{
	struct job_workers *workers = *started = must_alloc(sizeof(*workers));

	workers->run = run;
	workers->embedding =
		(struct embedding){receive_embedded, step_embedded, NULL, create_embedded};
	workers->is_embedded = options->type == 1;
	workers->count = workers->is_embedded ? 1 : options->servers;
	for (unsigned int i = 0; i < workers->count; i++)
		workers->each[i] = (struct job_worker){workers, .fd = -1};

	int result = configure(workers, options, error);

	for (unsigned int i = 0; i < workers->count && !result; i++)
		result = open_worker(&workers->each[i], inputs,
				     options->memory_bytes / workers->count, error);
	return result;
}

int job_workers_connect(struct job_workers *workers, struct switchfs **fs, struct error *error)
{
	int result = control_connect(fs, &workers->config, &workers->key, error);

	if (result || !workers->is_embedded)
		return result;
	workers->embedding.context = server_direct_context(workers->each->server);
	connection_embed(workers->fs = *fs, &workers->embedding);
	return 0;
}

int job_workers_invite(const struct job_workers *workers, const char *config_path,
		       struct error *error)
{
	FILE *file = fopen(config_path, "wxe");
	char path[PATH_MAX];

	if (file)
		config_write_brief(&workers->config, file);
	if (!file || fclose(file))
		return error_errno(error, errno, "%s", config_path);
	snprintf(path, sizeof(path), "%s/" KEY_FILE, workers->run->directory);
	return key_save(&workers->key, path, error);
}

static void stop_threads(struct job_workers *workers)
{
	for (struct job_worker *worker = workers->each; worker < workers->each + workers->count;
	     worker++) {
		worker->stops = true;
		if (worker->has_thread)
			thread_stop(&worker->thread);
		worker->has_thread = false;
	}
}

/* The freeze makes deferred updates and transactions land, and shuts out processes that linger. */
int job_workers_finish(struct job_workers *workers, struct switchfs *fs, struct table_list *tables,
		       struct error *error)
{
	struct frozen frozen = {fs, "job", .lease_us = 2 * SETTLE_US};
	struct run *run = workers->run;

	switchfs_set_user(fs, 0, 0, NULL, 0);

	int result = run->is_damaged ? -EIO : frozen_settle(&frozen, SETTLE_US, error);

	stop_threads(workers);
	if (!result && workers->is_embedded)
		result = server_flush(workers->each->server, error);
	if (run->is_damaged) {
		*error = run->damage;
		return -EIO;
	}
	for (unsigned int i = 0; i < workers->count; i++) {
		const struct table_list *own = layer_disk_tables(workers->each[i].disk);

		table_list_add(tables, own->all, own->count);
	}
	return result;
}

void job_workers_free(struct job_workers *workers)
{
	if (!workers)
		return;
	stop_threads(workers);
	for (struct job_worker *worker = workers->each; worker < workers->each + workers->count;
	     worker++) {
		if (worker->server)
			server_close(worker->server);
		layer_disk_free(worker->disk);
		if (worker->fd >= 0)
			close(worker->fd);
	}
	sodium_memzero(workers, sizeof(*workers));
	free(workers);
}

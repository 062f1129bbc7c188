/*
 * Asks each worker for this node's garbage, deletes it and says so. A worker knows only of chunks
 * within a file's published size, so a slow sweep also asks about every file that the node holds.
 */
#include "data/collector.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "client/connection.h"
#include "client/control.h"
#include "common/auth/key_file.h"
#include "common/base/log.h"

#define POLL_INTERVAL_US US_PER_S
#define ANSWER_TIMEOUT_US (300 * US_PER_MS)
#define SWEEP_INTERVAL_US (3600 * US_PER_S)
#define SWEEP_PAUSE_MS 5 /* after each full batch */

struct ids {
	size_t count;
	uint64_t little_endian[GARBAGE_MAX_IDS];
};

struct collector {
	struct switchfs *fs;
	const struct chunks *chunks;
	unsigned int node;
	pthread_t thread;
	int stop_fd;
	uint64_t poll_due_us;
	uint64_t sweep_due_us[CHUNKS_BUCKETS];
	/* Of the bucket being swept, by shard: a bucket holds the ids of so few. */
	struct ids suspects[SHARDS / CHUNKS_BUCKETS];
	uint64_t known_stores[MAX_WORKERS];
	bool has_warned;
	bool is_silent[MAX_WORKERS]; /* since the last poll */
};

static bool stops_within(const struct collector *collector, int wait_ms)
{
	return poll(&(struct pollfd){.fd = collector->stop_fd, .events = POLLIN}, 1, wait_ms) > 0;
}

/*
 * To a worker whose store was made anew every file is dead, and one wrong path in its config must
 * not cost the data. So the store met first is recorded, as the target of a symlink.
 */
static bool knows_store(struct collector *collector, uint16_t worker, uint64_t store_id)
{
	char path[CONFIG_PATH_BYTES + 32], id[24], recorded[sizeof(id)] = "";

	if (collector->known_stores[worker] == store_id)
		return true;
	snprintf(path, sizeof(path), "%s/worker-%u",
		 control_config(collector->fs)->data_nodes[collector->node].store, worker);
	snprintf(id, sizeof(id), "%" PRIu64, store_id);
	if (symlink(id, path) && errno != EEXIST)
		return false;
	if (readlink(path, recorded, sizeof(recorded) - 1) > 0 && strcmp(recorded, id) == 0) {
		collector->known_stores[worker] = store_id;
		return true;
	}
	if (!collector->has_warned)
		log_error(
			"mds%u has another store than the one that this node's data belongs to, so "
			"nothing "
			"is freed for it; bring that store back, or remove %s to give up its files",
			worker / MAX_HOST_WORKERS, path);
	collector->has_warned = true;
	return false;
}

/* Sends the ids, and replaces them with the garbage that the worker has for this node. */
static int exchange(struct collector *collector, uint16_t worker, uint8_t flags, struct ids *ids)
{
	uint8_t data[REPLY_DATA_BYTES];
	struct job job;

	if (flags & GARBAGE_SUSPECTS && !collector->known_stores[worker])
		return -EAGAIN;
	if (collector->is_silent[worker] || stops_within(collector, 0))
		return -ECANCELED;

	job_init(collector->fs, &job, OP_GARBAGE, NULL);
	job.data = data;
	job.operation.node = worker;
	job.operation.timeout_us = ANSWER_TIMEOUT_US;
	job.operation.request.flags = flags;
	job.operation.request.number = collector->node;
	job.operation.request.value =
		(struct bytes){ids->little_endian, ids->count * sizeof(uint64_t)};
	if (!job_run(&job) && !knows_store(collector, worker, job.reply.number))
		job.result = -ESTALE;
	collector->is_silent[worker] = job.result != 0;

	ids->count =
		job.result ? 0 : min_u64(job.reply.data.size / sizeof(uint64_t), GARBAGE_MAX_IDS);
	memcpy(ids->little_endian, data, ids->count * sizeof(uint64_t));
	return job.result;
}

/* Keeps the ids that it has deleted. */
static void delete_all(const struct collector *collector, struct ids *ids)
{
	size_t deleted = 0;

	for (size_t i = 0; i < ids->count; i++) {
		uint64_t id = le64toh(ids->little_endian[i]);
		int result = chunks_delete(collector->chunks, id);

		if (result)
			log_error("freeing the chunks of %016" PRIx64 ": %s", id,
				  strerror(-result));
		else
			ids->little_endian[deleted++] = ids->little_endian[i];
	}
	ids->count = deleted;
}

static void poll_if_due(struct collector *collector)
{
	const struct placement *placement = connection_placement(collector->fs);

	if (clock_monotonic_us() < collector->poll_due_us)
		return;

	struct ids *batches = must_alloc(placement->worker_count * sizeof(*batches));

	memset(collector->is_silent, 0, sizeof(collector->is_silent));
	for (bool first = true, more = true; more; first = false) {
		more = false;
		for (uint16_t i = 0; i < placement->worker_count; i++) {
			if ((!first && !batches[i].count) ||
			    exchange(collector, placement->workers[i], 0, &batches[i]))
				continue;
			delete_all(collector, &batches[i]);
			more = more || batches[i].count;
		}
	}
	free(batches);
	collector->poll_due_us = clock_monotonic_us() + POLL_INTERVAL_US;
}

/* The dead among them come back with a later poll. */
static int report_suspects(struct collector *collector, struct ids *ids)
{
	uint16_t worker =
		worker_of_id(connection_placement(collector->fs), le64toh(ids->little_endian[0]));
	int result = ids->count ? exchange(collector, worker, GARBAGE_SUSPECTS, ids) : 0;

	ids->count = 0;
	return result;
}

static int add_suspect(void *context, uint64_t id)
{
	struct collector *collector = context;
	struct ids *ids = &collector->suspects[id_shard(id) / CHUNKS_BUCKETS];

	ids->little_endian[ids->count++] = htole64(id);
	if (ids->count < GARBAGE_MAX_IDS)
		return 0;
	return stops_within(collector, SWEEP_PAUSE_MS) ? -ECANCELED
						       : report_suspects(collector, ids);
}

/* A bucket whose workers do not all answer is tried again soon. */
static void sweep_if_due(struct collector *collector, unsigned int bucket)
{
	if (clock_monotonic_us() < collector->sweep_due_us[bucket])
		return;

	memset(collector->suspects, 0, sizeof(collector->suspects));

	int result = chunks_list(collector->chunks, bucket, add_suspect, collector);

	for (size_t i = 0; i < ARRAY_SIZE(collector->suspects) && !result; i++)
		result = report_suspects(collector, &collector->suspects[i]);
	collector->sweep_due_us[bucket] =
		clock_monotonic_us() + (result ? 5 * POLL_INTERVAL_US : SWEEP_INTERVAL_US);
}

static void *collect(void *argument)
{
	struct collector *collector = argument;

	pthread_setname_np(pthread_self(), "collector");
	while (!stops_within(collector, POLL_INTERVAL_US / US_PER_MS)) {
		for (unsigned int bucket = 0; bucket < CHUNKS_BUCKETS; bucket++) {
			poll_if_due(collector);
			sweep_if_due(collector, bucket);
		}
	}
	return NULL;
}

static void destroy(struct collector *collector)
{
	if (collector->stop_fd >= 0)
		close(collector->stop_fd);
	switchfs_disconnect(collector->fs);
	free(collector);
}

int collector_start(struct collector **started, const struct config *config,
		    const struct secret *secret, const struct chunks *chunks, unsigned int node,
		    struct error *error)
{
	struct collector *collector = must_alloc(sizeof(*collector));
	struct client_key key;

	key_issue(&key, secret, KEY_ADMIN, 0, 0);

	int result = control_connect(&collector->fs, config, &key, error);

	sodium_memzero(&key, sizeof(key));
	collector->chunks = chunks;
	collector->node = node;
	collector->stop_fd = eventfd(0, EFD_CLOEXEC);
	if (!result) {
		int code = collector->stop_fd < 0
				   ? errno
				   : pthread_create(&collector->thread, NULL, collect, collector);

		result = code ? error_errno(error, code, "the collector's thread") : 0;
	}
	if (result)
		destroy(collector);
	else
		*started = collector;
	return result;
}

void collector_stop(struct collector *collector)
{
	eventfd_write(collector->stop_fd, 1);
	pthread_join(collector->thread, NULL);
	destroy(collector);
}

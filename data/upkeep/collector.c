/*
 * Asks each worker for this node's garbage, deletes it and says so. A worker knows only of chunks
 * within a file's published size, so a slow sweep also asks about every file that the node holds.
 */
#include "data/upkeep/collector.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/connection.h"
#include "client/control.h"
#include "common/base/log.h"
#include "common/io/thread.h"
#include "common/membership/view.h"

#define POLL_INTERVAL_US US_PER_S
#define ANSWER_TIMEOUT_US (300 * US_PER_MS)
#define SWEEP_INTERVAL_US (3600 * US_PER_S)
#define SWEEP_PAUSE_MS 5 /* after each full batch */

struct ids {
	size_t count;
	uint64_t little_endian[GARBAGE_MAX_IDS];
};

struct collector {
	struct steward steward;
	struct departure *departure;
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
	return thread_stops_within(&collector->steward.thread, wait_ms * US_PER_MS);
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
		 control_config(collector->steward.fs)->data_nodes[collector->steward.node].store,
		 worker);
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

	job_init(collector->steward.fs, &job, OP_GARBAGE, NULL);
	job.data = data;
	job.operation.node = worker;
	job.operation.timeout_us = ANSWER_TIMEOUT_US;
	job.operation.request.flags = flags;
	job.operation.request.number = collector->steward.node;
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
		int result = chunks_delete(collector->steward.chunks, id);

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
	if (clock_monotonic_us() < collector->poll_due_us)
		return;

	const struct placement members = *connection_placement(collector->steward.fs),
			       *placement = &members;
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
	uint16_t worker = worker_of_id(connection_placement(collector->steward.fs),
				       le64toh(ids->little_endian[0]));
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

	int result = chunks_list(collector->steward.chunks, bucket, add_suspect, collector);

	for (size_t i = 0; i < ARRAY_SIZE(collector->suspects) && !result; i++)
		result = report_suspects(collector, &collector->suspects[i]);
	collector->sweep_due_us[bucket] =
		clock_monotonic_us() + (result ? 5 * POLL_INTERVAL_US : SWEEP_INTERVAL_US);
}

static bool is_leaving(const struct collector *collector)
{
	const struct view *view = &control_config(collector->steward.fs)->view;

	return view->step == VIEW_MOVING && (view->leaving & HOST_BIT(collector->steward.node));
}

/* The workers pass on to the coordinator that the copy is made, and answer with the next view. */
static void hand_over(struct collector *collector)
{
	const struct placement *placement = connection_placement(collector->steward.fs);
	uint64_t serial = control_config(collector->steward.fs)->view.serial;
	struct error error;
	int result = departure_copy(collector->departure, &collector->steward, &error);

	if (result && result != -ECANCELED) {
		log_error("handing over: %s", error.text);
		stops_within(collector, POLL_INTERVAL_US / US_PER_MS);
	}
	memset(collector->is_silent, 0, sizeof(collector->is_silent));
	for (uint16_t i = 0; !result && i < placement->worker_count; i++)
		exchange(collector, placement->workers[i], GARBAGE_HANDED_OVER,
			 &(struct ids){1, {htole64(serial)}});
}

static void *collect(void *argument)
{
	struct collector *collector = container_of(argument, struct collector, steward);

	while (!stops_within(collector, POLL_INTERVAL_US / US_PER_MS)) {
		for (unsigned int bucket = 0; bucket < CHUNKS_BUCKETS && !is_leaving(collector);
		     bucket++) {
			poll_if_due(collector);
			sweep_if_due(collector, bucket);
		}
		while (is_leaving(collector) && !stops_within(collector, SWEEP_PAUSE_MS)) {
			hand_over(collector);
			poll_if_due(collector);
		}
	}
	return NULL;
}

int collector_start(struct collector **started, const struct estate *estate,
		    struct departure *departure, struct error *error)
{
	struct collector *collector = must_alloc(sizeof(*collector));

	collector->departure = departure;

	int result = steward_start(&collector->steward, estate, "collector", collect, error);

	if (result)
		free(collector);
	else
		*started = collector;
	return result;
}

void collector_stop(struct collector *collector)
{
	if (collector)
		steward_stop(&collector->steward);
	free(collector);
}

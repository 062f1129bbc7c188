/* Freezes all workers until nothing is deferred, has each seal its store, and thaws them. */
#include "snapshot/live/cut.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/connection.h"
#include "client/freeze.h"
#include "common/base/idmap.h"
#include "common/io/thread.h"
#include "common/wire/snapshot.h"

#define PURPOSE "snapshot"
#define FREEZE_LEASE_US (2 * US_PER_S)
#define FIRST_SETTLE_US (40 * US_PER_MS)
#define PATIENCE_US (60 * US_PER_S)
#define POLL_US (2 * US_PER_MS)
#define RETRY_US (200 * US_PER_MS)
#define MAX_GUARDED (1 << 22)

struct guarded {
	struct idmap_node node;
	struct shadow shadow;
};

struct visit {
	struct job job;
	uint64_t released[CUT_MAX_IDS];
	size_t released_count;
	uint8_t data[REPLY_DATA_BYTES];
};

struct live_cut {
	struct switchfs *fs; /* the thread's own */
	struct shadow_owner owner;
	uint64_t held_us;
	uint16_t count;
	struct visit *visits; /* one for each worker */

	struct thread thread;
	bool has_thread;
	int result; /* the thread's, with its error */
	struct error error;

	pthread_mutex_t lock;
	struct idmap guarded;
};

/* All at once. A worker's -EAGAIN comes last. */
static int ask_all(struct live_cut *cut, enum cut_action action, struct error *error)
{
	const struct placement *placement = connection_placement(cut->fs);
	int result = 0;

	for (uint16_t i = 0; i < cut->count; i++) {
		struct visit *visit = &cut->visits[i];
		struct request *request = &visit->job.operation.request;

		job_init(cut->fs, &visit->job, OP_CUT, NULL);
		visit->job.data = visit->data;
		visit->job.operation.node = placement->workers[i];
		visit->job.operation.timeout_us = action == CUT_PREPARE ? 0 : CUT_LEASE_US;
		request->flags = action;
		request->number = cut->owner.run;
		request->value =
			(struct bytes){visit->released, visit->released_count * sizeof(uint64_t)};
		visit->released_count = 0;
		job_launch(&visit->job);
	}
	for (uint16_t i = 0; i < cut->count; i++) {
		struct job *job = &cut->visits[i].job;

		if (job_wait(job) && (!result || result == -EAGAIN))
			result = worker_blame(cut->fs, PURPOSE, job->operation.node, job->result,
					      error);
	}
	if (result == -ENOBUFS)
		error_format(error, "too many files were open, written or deleted at the cut");
	return result;
}

/* Taking it */

static int find_top(struct switchfs *fs, const char *path, uint64_t *top, struct error *error)
{
	struct switchfs_stat stat;
	int result = switchfs_stat(fs, path, &stat);

	if (result == -ETIMEDOUT || result == -EKEYREJECTED)
		return worker_blame(fs, PURPOSE, 0, result, error);
	if (result || mode_type(stat.mode) != TYPE_DIRECTORY)
		return error_errno(error, result ? -result : ENOTDIR, "%s", path);
	*top = stat.ino;
	return 0;
}

static int try_cut(struct live_cut *cut, const char *path, uint64_t *top, uint64_t settle_us,
		   struct error *error)
{
	struct frozen frozen = {cut->fs, PURPOSE, .lease_us = FREEZE_LEASE_US + settle_us};
	uint64_t began_us = clock_monotonic_us();
	int result =
		frozen_settle(&frozen, settle_us, error) ?: find_top(cut->fs, path, top, error);

	result = result ?: ask_all(cut, CUT_TAKE, error) ?: frozen_renew(&frozen, error);
	frozen_thaw(&frozen);
	cut->held_us = max_u64(cut->held_us, clock_monotonic_us() - began_us);
	if (result == -EAGAIN)
		ask_all(cut, CUT_END, &(struct error){0});
	return result;
}

/* Rather than hold the writers while a worker is not ready, it lets them go and tries again. */
static int take(struct live_cut *cut, const char *path, uint64_t *top, struct error *error)
{
	uint64_t deadline_us = clock_monotonic_us() + PATIENCE_US, settle_us = FIRST_SETTLE_US;
	int result = ask_all(cut, CUT_PREPARE, error) ?: -EAGAIN;

	while (result == -EAGAIN && clock_monotonic_us() < deadline_us) {
		usleep(POLL_US);
		result = ask_all(cut, CUT_ASK, error);
		if (result)
			continue;
		result = try_cut(cut, path, top, settle_us, error);
		settle_us = min_u64(settle_us * 3 / 2, US_PER_S);
		if (result == -EAGAIN)
			usleep(RETRY_US);
	}
	return result;
}

/* Guarding the files */

bool live_cut_has_shadow(struct live_cut *cut, struct shadow *shadow)
{
	pthread_mutex_lock(&cut->lock);

	const struct guarded *guarded = idmap_find(&cut->guarded, shadow->file);

	if (guarded)
		*shadow = guarded->shadow;
	pthread_mutex_unlock(&cut->lock);
	return guarded;
}

/* A file is let go also if it could not be shadowed: it may well lie outside the tree. */
static int guard(struct live_cut *cut, struct visit *visit, struct error *error)
{
	struct shadow shadows[CUT_MAX_IDS];
	size_t count = 0;

	visit->released_count = min_u64(visit->job.reply.data.size / sizeof(uint64_t), CUT_MAX_IDS);
	memcpy(visit->released, visit->data, visit->released_count * sizeof(uint64_t));
	for (size_t i = 0; i < visit->released_count; i++) {
		shadows[count] = (struct shadow){.file = le64toh(visit->released[i])};
		count += !live_cut_has_shadow(cut, &shadows[count]);
	}
	if (idmap_count(&cut->guarded) + count > MAX_GUARDED)
		return error_set(error, ENOBUFS, "over %d files have changed since the cut",
				 MAX_GUARDED);
	shadows_make(cut->fs, &cut->owner, shadows, count);
	pthread_mutex_lock(&cut->lock);
	for (size_t i = 0; i < count; i++) {
		struct guarded *guarded = must_alloc(sizeof(*guarded));

		guarded->shadow = shadows[i];
		idmap_add(&cut->guarded, &guarded->node, shadows[i].file);
	}
	pthread_mutex_unlock(&cut->lock);
	return 0;
}

/* 1 if a worker wanted something, or cannot be read yet. */
static int tend(struct live_cut *cut, struct error *error)
{
	int result = ask_all(cut, CUT_TEND, error);
	bool is_busy = false;

	for (struct visit *visit = cut->visits; visit < cut->visits + cut->count && !result;
	     visit++) {
		is_busy |= visit->job.reply.data.size || !visit->job.reply.stamp;
		result = guard(cut, visit, error);
	}
	return result ?: is_busy;
}

static bool has_released(const struct live_cut *cut)
{
	for (uint16_t i = 0; i < cut->count; i++)
		if (cut->visits[i].released_count)
			return true;
	return false;
}

static void *keep_tending(void *context)
{
	struct live_cut *cut = context;

	while (cut->result >= 0 &&
	       !thread_stops_within(&cut->thread, has_released(cut) ? 0 : POLL_US))
		cut->result = tend(cut, &cut->error);
	if (cut->result < 0)
		ask_all(cut, CUT_END, &(struct error){0});
	return NULL;
}

/* The files that were open come first, and a worker lists those before any other. */
static int await_readable(struct live_cut *cut, struct error *error)
{
	uint64_t deadline_us = clock_monotonic_us() + PATIENCE_US;

	for (;;) {
		int result = tend(cut, error);
		bool is_ready = true;

		if (result <= 0)
			return result;
		for (const struct visit *visit = cut->visits; visit < cut->visits + cut->count;
		     visit++)
			is_ready &= visit->job.reply.stamp && visit->released_count < CUT_MAX_IDS;
		if (is_ready)
			return 0;
		if (clock_monotonic_us() > deadline_us)
			return error_set(error, ETIMEDOUT,
					 "a server has not written the cut to its tables in time");
		if (!has_released(cut))
			usleep(POLL_US);
	}
}

int live_cut_take(struct live_cut **taken, struct switchfs *fs, const struct shadow_owner *owner,
		  const char *path, uint64_t *top, struct error *error)
{
	struct live_cut *cut = must_alloc(sizeof(*cut));

	cut->owner = *owner;
	pthread_mutex_init(&cut->lock, NULL);

	int result = find_top(fs, path, top, error) ?: control_connect_again(&cut->fs, fs, error);

	if (!result) {
		cut->count = connection_placement(cut->fs)->worker_count;
		cut->visits = must_alloc(cut->count * sizeof(*cut->visits));
		result = find_top(cut->fs, path, top, error) ?: take(cut, path, top, error);
	}
	result = result ?: await_readable(cut, error);
	if (!result && (result = thread_start(&cut->thread, "guard", keep_tending, cut)))
		error_errno(error, -result, "the thread that guards the cut");
	cut->has_thread = !result;
	if (result)
		live_cut_end(cut, &(struct error){0});
	else
		*taken = cut;
	return result;
}

uint64_t live_cut_held_us(const struct live_cut *cut)
{
	return cut->held_us;
}

int live_cut_end(struct live_cut *cut, struct error *error)
{
	if (cut->has_thread)
		thread_stop(&cut->thread);
	if (cut->has_thread && cut->result >= 0)
		cut->result = ask_all(cut, CUT_TEND, &cut->error);

	int result = cut->result < 0 ? cut->result : 0;

	if (result)
		*error = cut->error;
	if (cut->count)
		ask_all(cut, CUT_END, &(struct error){0});
	switchfs_disconnect(cut->fs);
	idmap_free_all(&cut->guarded);
	free(cut->visits);
	free(cut);
	return result;
}

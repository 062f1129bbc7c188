/* Freezes every worker under a lease, and gives the check their records. */
#include "fsck/cluster.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/config/placement.h"

#define LEASE_US (10 * US_PER_S)
#define RENEWAL_US US_PER_S
#define SETTLE_POLL_US (5 * US_PER_MS)
#define SETTLE_TIMEOUT_US (30 * US_PER_S)

struct frozen {
	struct switchfs *fs;
	const struct fsck_options *options;
	struct placement placement;
	uint16_t count; /* of the placement's workers, from the first, that have been frozen */
	uint64_t numbers[MAX_WORKERS];
	uint64_t renewed_us;
	int unsettled; /* a worker that was not settled at the last renewal, or -1 */
};

static int blame(const struct frozen *frozen, uint16_t worker, int result, struct error *error)
{
	char name[NODE_NAME_BYTES];

	node_name(name, control_config(frozen->fs), worker);
	switch (-result) {
	case ETIMEDOUT:
		return error_set(error, ETIMEDOUT, "%s", switchfs_error(frozen->fs));
	case EKEYREJECTED:
		return error_set(error, EKEYREJECTED, "%s; fsck needs a trusted key",
				 switchfs_error(frozen->fs));
	case EBUSY:
		return error_set(error, EBUSY,
				 "%s: another fsck is running, or was killed in the last %d s",
				 name, (int)(LEASE_US / US_PER_S));
	case EINPROGRESS:
		return error_set(error, EBUSY,
				 "the cluster is changing; run this after `switchfs cluster wait`");
	case ENOLCK:
		return error_set(error, ENOLCK,
				 "%s restarted or let updates through, so this check is void; run "
				 "it again",
				 name);
	default:
		return error_errno(error, -result, "%s", name);
	}
}

static int renew(struct frozen *frozen, struct error *error)
{
	if (*frozen->options->interrupted)
		return error_set(error, EINTR, "interrupted");

	frozen->renewed_us = clock_monotonic_us();
	frozen->unsettled = -1;
	for (uint16_t i = 0; i < frozen->placement.worker_count; i++) {
		uint16_t worker = frozen->placement.workers[i];
		struct freeze freeze;
		int result = control_freeze(frozen->fs, worker, LEASE_US, &freeze);

		if (result)
			return blame(frozen, worker, result, error);
		if (i == frozen->count)
			frozen->numbers[frozen->count++] = freeze.number;
		if (freeze.number != frozen->numbers[i])
			return blame(frozen, worker, -ENOLCK, error);
		if (!freeze.is_settled)
			frozen->unsettled = worker;
	}
	return 0;
}

static int keep_alive(void *context, struct error *error)
{
	struct frozen *frozen = context;

	return clock_monotonic_us() - frozen->renewed_us < RENEWAL_US ? 0 : renew(frozen, error);
}

/* Twice in a row, because what lands on one worker can make work for one that was asked before. */
static int settle(struct frozen *frozen, struct error *error)
{
	uint64_t deadline_us = clock_monotonic_us() + SETTLE_TIMEOUT_US;
	char name[NODE_NAME_BYTES];

	for (int calm = 0; calm < 2; calm++) {
		int result = renew(frozen, error);

		if (result)
			return result;
		if (frozen->unsettled < 0)
			continue;
		if (clock_monotonic_us() > deadline_us)
			return error_set(
				error, ETIMEDOUT,
				"%s has updates that do not land; see the servers' logs and disks",
				node_name(name, control_config(frozen->fs), frozen->unsettled));
		calm = -1;
		usleep(SETTLE_POLL_US);
	}
	return 0;
}

/* A worker that does not hear this thaws when its lease ends. */
static void thaw(struct frozen *frozen)
{
	for (uint16_t i = 0; i < frozen->count; i++)
		control_freeze(frozen->fs, frozen->placement.workers[i], 0, &(struct freeze){0});
}

struct visitor {
	struct frozen *frozen;
	fsck_visit_fn *visit;
	void *context;
	struct error *error;
	int result;
};

static int pass_on(void *context, const struct scanned *record)
{
	struct visitor *visitor = context;

	visitor->result = keep_alive(visitor->frozen, visitor->error);
	if (!visitor->result)
		visitor->result = visitor->visit(visitor->context, record);
	return visitor->result;
}

/* The renewal at the end shows that all held still, before anything is made of the records. */
static int scan(void *context, enum record_kind kind, fsck_visit_fn *visit, void *visit_context,
		struct error *error)
{
	struct frozen *frozen = context;
	struct visitor visitor = {frozen, visit, visit_context, error, 0};

	for (uint16_t i = 0; i < frozen->placement.worker_count; i++) {
		uint16_t worker = frozen->placement.workers[i];
		int result = control_scan(frozen->fs, worker, kind, pass_on, &visitor);

		if (result)
			return visitor.result ? result : blame(frozen, worker, result, error);
	}
	return renew(frozen, error);
}

static int repair(void *context, const struct key *key, struct bytes value, struct error *error)
{
	struct frozen *frozen = context;
	int result = keep_alive(frozen, error);

	if (result)
		return result;
	result = control_repair(frozen->fs, key, value);
	return result ? blame(frozen, frozen->placement.shard_worker[key->shard], result, error)
		      : 0;
}

static void report(void *context, const char *kind, const char *text)
{
	const struct fsck_options *options = ((struct frozen *)context)->options;

	options->report(options->context, kind, text);
}

/* Syncing a directory syncs every worker. */
static int sync_repairs(struct frozen *frozen, struct error *error)
{
	int result = switchfs_sync(frozen->fs, "/");

	if (result == -ETIMEDOUT)
		return error_set(error, ETIMEDOUT, "syncing the repairs: %s",
				 switchfs_error(frozen->fs));
	return result ? error_errno(error, -result, "syncing the repairs") : 0;
}

int fsck_cluster(struct switchfs *fs, const struct fsck_options *options,
		 struct fsck_summary *summary, struct error *error)
{
	struct frozen frozen = {.fs = fs, .options = options};
	struct fsck_io io = {&frozen, scan,	  options->repair ? repair : NULL,
			     report,  keep_alive, control_config(fs)->cluster.placement};

	*summary = (struct fsck_summary){0};
	if (control_find_members(fs, control_config(fs)->client.timeout_us))
		return error_set(error, EHOSTDOWN, "%s", switchfs_error(fs));
	placement_init(&frozen.placement, control_config(fs));

	uint64_t view = control_config(fs)->view.serial;
	int result = settle(&frozen, error);

	if (!result && control_config(fs)->view.serial != view)
		result = blame(&frozen, frozen.placement.workers[0], -EINPROGRESS, error);
	if (!result)
		result = fsck_check(&io, options->memory_bytes, summary, error);
	if (!result && summary->problems > summary->remaining)
		result = sync_repairs(&frozen, error);
	thaw(&frozen);
	return result;
}

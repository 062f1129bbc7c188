/* Freezes every worker under a lease, and gives the check their records. */
#include "fsck/cluster.h"

#include <errno.h>

#include "client/connection.h"
#include "client/freeze.h"

#define LEASE_US (10 * US_PER_S)
#define RENEWAL_US US_PER_S
#define SETTLE_TIMEOUT_US (30 * US_PER_S)

struct checked {
	struct frozen frozen;
	const struct fsck_options *options;
};

static int blame(const struct checked *checked, uint16_t worker, int result, struct error *error)
{
	return worker_blame(checked->frozen.fs, checked->frozen.purpose, worker, result, error);
}

static int renew(struct checked *checked, struct error *error)
{
	if (*checked->options->interrupted)
		return error_set(error, EINTR, "interrupted");
	return frozen_renew(&checked->frozen, error);
}

static int keep_alive(void *context, struct error *error)
{
	struct checked *checked = context;

	return clock_monotonic_us() - checked->frozen.renewed_us < RENEWAL_US
		       ? 0
		       : renew(checked, error);
}

/* Half an import looks like damage. */
static int settle(struct checked *checked, struct error *error)
{
	int result = -EAGAIN;

	for (uint64_t waited_us = 0; result == -EAGAIN && waited_us < SETTLE_TIMEOUT_US;
	     waited_us += RENEWAL_US)
		result =
			renew(checked, error) ?: frozen_settle(&checked->frozen, RENEWAL_US, error);
	if (!result && checked->frozen.imports)
		return error_set(error, EBUSY,
				 "a snapshot is being imported, or was within mds.open_lease");
	return result;
}

struct visitor {
	struct checked *checked;
	fsck_visit_fn *visit;
	void *context;
	struct error *error;
	int result;
};

static int pass_on(void *context, const struct scanned *record)
{
	struct visitor *visitor = context;

	visitor->result = keep_alive(visitor->checked, visitor->error);
	if (!visitor->result)
		visitor->result = visitor->visit(visitor->context, record);
	return visitor->result;
}

/* The renewal at the end shows that all held still, before anything is made of the records. */
static int scan(void *context, enum record_kind kind, fsck_visit_fn *visit, void *visit_context,
		struct error *error)
{
	struct checked *checked = context;
	struct visitor visitor = {checked, visit, visit_context, error, 0};

	for (uint16_t i = 0; i < checked->frozen.count; i++) {
		uint16_t worker = checked->frozen.workers[i];
		int result = control_scan(checked->frozen.fs, worker, kind, pass_on, &visitor);

		if (result)
			return visitor.result ? result : blame(checked, worker, result, error);
	}
	return renew(checked, error);
}

static int repair(void *context, const struct key *key, struct bytes value, struct error *error)
{
	struct checked *checked = context;
	int result = keep_alive(checked, error);

	if (result)
		return result;
	result = control_repair(checked->frozen.fs, key, value);
	return result ? blame(checked,
			      connection_placement(checked->frozen.fs)->shard_worker[key->shard],
			      result, error)
		      : 0;
}

static void report(void *context, const char *kind, const char *text)
{
	const struct fsck_options *options = ((struct checked *)context)->options;

	options->report(options->context, kind, text);
}

/* Syncing a directory syncs every worker. */
static int sync_repairs(struct checked *checked, struct error *error)
{
	int result = switchfs_sync(checked->frozen.fs, "/");

	if (result == -ETIMEDOUT)
		return error_set(error, ETIMEDOUT, "syncing the repairs: %s",
				 switchfs_error(checked->frozen.fs));
	return result ? error_errno(error, -result, "syncing the repairs") : 0;
}

int fsck_cluster(struct switchfs *fs, const struct fsck_options *options,
		 struct fsck_summary *summary, struct error *error)
{
	struct checked checked = {{fs, "fsck", .lease_us = LEASE_US}, options};
	struct fsck_io io = {&checked, scan,	   options->repair ? repair : NULL,
			     report,   keep_alive, control_config(fs)->cluster.placement};

	*summary = (struct fsck_summary){0};
	if (control_find_members(fs, control_config(fs)->client.timeout_us))
		return error_set(error, EHOSTDOWN, "%s", switchfs_error(fs));

	int result =
		settle(&checked, error) ?: fsck_check(&io, options->memory_bytes, summary, error);

	if (!result && summary->problems > summary->remaining)
		result = sync_repairs(&checked, error);
	frozen_thaw(&checked.frozen);
	return result;
}

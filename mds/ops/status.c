/* A worker's counters and gauges. */
#include "common/wire/status.h"
#include "common/membership/view.h"
#include "mds/core/records.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/stream.h"
#include "mds/recovery/replies.h"
#include "mds/watch/sampler.h"

#define ADD_COUNTER(name, help)                                                                    \
	status_count(status, #name, COUNTER_SUM, worker->counters[COUNTED_##name], help);

static void add_store_counters(struct worker *worker, struct status *status)
{
	struct store_stats stats;

	store_read_stats(worker->store, &stats);
	status_count(status, "journal_bytes", COUNTER_SUM, stats.journal_bytes, "Journal written");
	status_count(status, "syncs", COUNTER_SUM, stats.syncs, "Syncs of the journal");
	status_count(status, "write_backs", COUNTER_SUM, stats.write_backs,
		     "Batches of records written to the tables");
	status_count(status, "table_reads", COUNTER_SUM, stats.table_reads,
		     "Reads that memory could not answer");
}

void worker_read_status(struct worker *worker, struct status *status)
{
	status_add(status, "ready", COUNTER_MIN,
		   (links_all_met(worker) || !worker_is_member(worker)) && !worker->drains,
		   "1 once it has met every other server, until it is told to end");
	status_add(status, "member", COUNTER_MAX, worker_is_member(worker),
		   "0 while it waits to join");
	status_add(status, "view", COUNTER_MIN, worker->config->view.serial,
		   "The view of the cluster that it has; each step of a change adds 1");
	status_add(status, "members_digest", COUNTER_MAX, view_digest(worker->config),
		   "The same wherever the members and the placement are");
	status_add(status, "inodes", COUNTER_SUM, inode_count(worker), "Inodes that it holds");
	if (worker->io.add_usage)
		worker->io.add_usage(worker->io.context, status);
	status_add(status, "tracker", COUNTER_MAX, worker->tracking.kind,
		   "The tracker in use: 0 switch, 1 none, 2 server, 3 owner");
	status_add(status, "mark", COUNTER_MAX, changelog_mark_mode(worker),
		   "The mark mode: 0 once, 1 always");
	status_add(status, "changelog_bytes", COUNTER_SUM, streams_size_bytes(worker),
		   "Changes that their owners have yet to apply and sync");
	status_add(status, "dirty_directories", COUNTER_SUM, aggregate_directory_count(worker),
		   "Its directories that await an aggregation");
	status_add(status, "remembered_replies", COUNTER_SUM, replies_count(worker),
		   "Replies kept for retries");
	status_add(status, "waiting_requests", COUNTER_SUM, calls_waiting(worker),
		   "Requests that wait");
	COUNTERS(ADD_COUNTER)
	add_store_counters(worker, status);
	sampler_add_latencies(worker, status);
}

int op_status(struct worker *worker, struct call *call, struct reply *reply)
{
	struct codec codec = reply_data_encoder(reply, REPLY_DATA_BYTES);
	struct status status = {0};

	(void)call;
	worker_read_status(worker, &status);
	codec_status(&codec, &status);
	reply->data = codec_done(&codec);
	return 0;
}

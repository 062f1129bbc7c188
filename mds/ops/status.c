/* A worker's counters and gauges. */
#include "common/wire/status.h"
#include "mds/core/records.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/stream.h"
#include "mds/recovery/replies.h"

#define COUNTER_NAME(name) #name,

int op_status(struct worker *worker, struct call *call, struct reply *reply)
{
	static const char *const names[] = {COUNTERS(COUNTER_NAME)};
	struct codec codec = reply_data_encoder(reply, REPLY_PAGE_BYTES);
	struct status status = {0};
	struct store_stats stats;

	(void)call;
	status_add(&status, "ready", COUNTER_MIN, links_all_met(worker));
	status_add(&status, "inodes", COUNTER_SUM, inode_count(worker));
	if (worker->io.add_usage)
		worker->io.add_usage(&status);
	status_add(&status, "tracker", COUNTER_MAX, worker->tracking.kind);
	status_add(&status, "mark", COUNTER_MAX, changelog_mark_mode(worker));
	status_add(&status, "changelog_bytes", COUNTER_SUM, streams_size_bytes(worker));
	status_add(&status, "dirty_directories", COUNTER_SUM, aggregate_directory_count(worker));
	status_add(&status, "remembered_replies", COUNTER_SUM, replies_count(worker));
	status_add(&status, "waiting_requests", COUNTER_SUM, calls_waiting(worker));
	for (size_t i = 0; i < COUNTER_COUNT; i++)
		status_add(&status, names[i], COUNTER_SUM, worker->counters[i]);

	store_read_stats(worker->store, &stats);
	status_add(&status, "journal_bytes", COUNTER_SUM, stats.journal_bytes);
	status_add(&status, "syncs", COUNTER_SUM, stats.syncs);
	status_add(&status, "write_backs", COUNTER_SUM, stats.write_backs);
	status_add(&status, "table_reads", COUNTER_SUM, stats.table_reads);

	codec_status(&codec, &status);
	reply->data = codec_done(&codec);
	return 0;
}

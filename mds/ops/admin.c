/* Requests from `switchfs key`, `switchfs fsck`, `switchfs tracker` and the trackers. */
#include "mds/ops/admin.h"

#include "common/config/trackers.h"
#include "mds/cache/borrowers.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/lifetime.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/stream.h"
#include "mds/quota/account.h"
#include "mds/recovery/orphans.h"
#include "mds/recovery/sync.h"
#include "mds/transaction/lockset.h"

#define MAX_REVOKED_KEYS 65536
#define MAX_FREEZE_US (60 * US_PER_S)

struct admin {
	struct idmap revoked;

	struct timer freeze;
	uint64_t freeze_event; /* names this freeze, so that fsck can tell if it has lapsed */
	uint64_t freeze_session;
	struct wait_queue frozen;
};

bool admin_key_is_revoked(const struct worker *worker, uint64_t key_id)
{
	return idmap_find(&worker->admin->revoked, key_id);
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	(void)type;
	if (!admin_key_is_revoked(worker, note->numbers[0]))
		idmap_add(&worker->admin->revoked, must_alloc(sizeof(struct idmap_node)),
			  note->numbers[0]);
	return true;
}

int op_revoke(struct worker *worker, struct call *call, struct reply *reply)
{
	struct note note = {.numbers = {call->request.number}};

	(void)reply;
	if (!admin_key_is_revoked(worker, call->request.number)) {
		int result = sync_await_room(worker, call, STORE_FINISH_WORK);

		if (result)
			return result;
		if (idmap_count(&worker->admin->revoked) >= MAX_REVOKED_KEYS)
			return -E2BIG;
		note_write(worker, NOTE_REVOKED, &note);
		restore(worker, NOTE_REVOKED, &note);
	}
	return borrowers_await_none(worker, call) ?: sync_await(worker, call);
}

int op_sweep(struct worker *worker, struct call *call, struct reply *reply)
{
	(void)reply;
	aggregate_on_sweep(worker, call->request.flags, call->request.number);
	return 0;
}

int op_track(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct request *request = &call->request;

	(void)reply;
	if (request->flags >= TRACKER_KINDS || request->number > MARK_ALWAYS)
		return -EINVAL;
	if (!tracker_ranges(worker->config, request->flags))
		return -EDESTADDRREQ;
	if (request->flags != worker->tracking.kind && RULE(MOVE_ENDS_LEASES) &&
	    borrowers_await_none(worker, call))
		return CALL_WAITS;
	changelog_set_mark_mode(worker, request->number);
	if (request->flags != worker->tracking.kind)
		aggregate_use_tracker(worker, request->flags);
	return 0;
}

int admin_await_thaw(struct worker *worker, struct call *call)
{
	if (!timer_is_running(&worker->admin->freeze))
		return 0;
	return call_wait(worker, call, &worker->admin->frozen, WAIT_ROOM);
}

static void thaw(void *context, struct timer *timer)
{
	calls_wake(context, &container_of(timer, struct admin, freeze)->frozen);
}

bool admin_holds_freeze(const struct worker *worker, const struct call *call)
{
	return timer_is_running(&worker->admin->freeze) &&
	       worker->admin->freeze_session == call->caller.session;
}

/* The reply's number names the freeze, and its stamp is of enum freeze_state. */
int op_freeze(struct worker *worker, struct call *call, struct reply *reply)
{
	struct admin *admin = worker->admin;

	if (worker->config->view.step != VIEW_STABLE)
		return -EINPROGRESS;
	if (!timer_is_running(&admin->freeze)) {
		admin->freeze_event = serial_next_event(worker);
		admin->freeze_session = call->caller.session;
	} else if (!admin_holds_freeze(worker, call)) {
		return -EBUSY;
	}

	worker_after(worker, &admin->freeze, min_u64(call->request.number, MAX_FREEZE_US), thaw);
	reply->parts = REPLY_NUMBERS;
	reply->number = admin->freeze_event;
	FOR_EACH_PEER(worker, peer)
		stream_flush(worker, peer);
	if (streams_are_applied(worker) && orphans_are_purged(worker) && !lockset_first(worker))
		reply->stamp = FREEZE_SETTLED;
	reply->stamp |= pins_have_directory(worker) ? FREEZE_IMPORTS : 0;
	return 0;
}

struct page {
	const struct worker *worker;
	struct codec codec;
	size_t limit_bytes;
	bool full;
};

static bool add_to_page(void *context, const struct key *key, struct bytes value)
{
	struct page *page = context;
	struct scanned scanned = {
		*key, value, key->kind == RECORD_INODE && inode_is_pinned(page->worker, key->id)};
	struct codec attempt = page->codec;

	codec_scanned(&attempt, &scanned);
	/* Only a page of one record may outgrow the MTU. */
	page->full = attempt.failed || (page->codec.at > attempt.start &&
					codec_done(&attempt).size > page->limit_bytes);
	if (!page->full)
		page->codec = attempt;
	return !page->full;
}

/* A page runs on from the key's shard through the worker's later ones. */
int op_scan(struct worker *worker, struct call *call, struct reply *reply)
{
	bool one_shard = call->request.flags & SCAN_ONE_SHARD;
	uint16_t end = one_shard ? call->request.key.shard + 1 : SHARDS;
	struct page page = {.worker = worker,
			    .codec = reply_data_encoder(reply, REPLY_DATA_BYTES),
			    .limit_bytes = one_shard ? REPLY_DATA_BYTES : REPLY_PAGE_BYTES};
	uint64_t only = call->request.flags & SCAN_ONE_ID ? call->request.key.id : 0;

	for (struct key after = call->request.key; after.shard < end && !page.full;
	     after = (struct key){only, 0, "", after.shard + 1, after.kind, 0}) {
		int result =
			worker->placement.shard_worker[after.shard] != worker->number
				? 0
				: (call->request.flags & SCAN_CUT ? store_scan_kept : store_scan)(
					  worker->store, &after, only ?: UINT64_MAX, add_to_page,
					  &page);

		if (result)
			return result;
	}
	reply->data = codec_done(&page.codec);
	reply->parts |= page.full ? 0 : REPLY_LAST;
	return 0;
}

static int repair_inode(struct worker *worker, const struct request *request)
{
	struct codec codec = decoder(request->value);
	struct inode inode, old;
	struct bytes stored;
	int result = store_get(worker->store, &request->key, &stored);

	if (result && result != -ENOENT)
		return result;
	if (request->value.size) {
		codec_inode(&codec, &inode);
		if (!codec_is_complete(&codec) || inode.attributes.id != request->key.id)
			return -EINVAL;
		account_add(worker, &inode);
	}
	if (!inode_get(worker, request->key.id, &old))
		account_remove(worker, &old);

	if (request->value.size)
		(result ? inode_add : inode_put)(worker, &inode);
	else if (!result)
		inode_delete(worker, request->key.id);
	return 0;
}

int op_repair(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct request *request = &call->request;

	(void)reply;
	if (!admin_holds_freeze(worker, call))
		return -ENOLCK;
	if (borrowers_await_none(worker, call))
		return CALL_WAITS;
	if (request->key.kind == RECORD_INODE && request->key.shard == id_shard(request->key.id))
		return repair_inode(worker, request);

	if (request->value.size)
		store_put(worker->store, &request->key, request->value);
	else
		store_delete(worker->store, &request->key);
	return 0;
}

static void dump(struct worker *worker)
{
	for (const struct idmap_node *node = idmap_oldest(&worker->admin->revoked); node;
	     node = idmap_next(node))
		note_write(worker, NOTE_REVOKED, &(struct note){.numbers = {node->id}});
}

static void open_admin(struct worker *worker)
{
	worker->admin = must_alloc(sizeof(*worker->admin));
	TAILQ_INIT(&worker->admin->frozen);
}

static void close_admin(struct worker *worker)
{
	idmap_free_all(&worker->admin->revoked);
	free(worker->admin);
}

const struct module admin_module = {
	.open = open_admin,
	.close = close_admin,
	.note_mask = NOTE_BIT(NOTE_REVOKED),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
};

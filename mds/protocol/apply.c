/*
 * Applies pushed changes to entry lists and directory inodes. A change may arrive before its sender
 * has synced it, so it is kept until the sender says that it has, in case it must be undone.
 */
#include "mds/protocol/apply.h"

#include "common/base/log.h"
#include "mds/cache/loans.h"
#include "mds/core/records.h"
#include "mds/protocol/aggregate.h"
#include "mds/recovery/orphans.h"
#include "mds/transaction/commit.h"

/* A push that has been applied, and that its sender could still lose. */
struct tentative {
	TAILQ_ENTRY(tentative) link;
	uint64_t previous, last;
	size_t size;
	uint8_t changes[];
};

struct inbox {
	uint64_t applied, syncing, synced;
	uint64_t peer_durable;
	TAILQ_HEAD(tentatives, tentative) tentatives;
	uint64_t awaited; /* the directory whose loan has held up the last push, or 0 */
	bool ack_due, gap;
};

struct inboxes {
	uint16_t count;
	struct inbox peers[];
};

struct batch {
	size_t count;
	struct change changes[PUSH_MAX_CHANGES];
};

static struct inbox *inbox_of(const struct worker *worker, uint16_t peer)
{
	return &worker->inboxes->peers[peer];
}

static bool decode_batch(struct batch *batch, uint64_t previous, struct bytes changes)
{
	struct codec codec = decoder(changes);
	struct change change = {.sequence = previous};

	for (batch->count = 0; codec_left(&codec) && batch->count < PUSH_MAX_CHANGES;) {
		codec_change(&codec, &change, NULL);
		batch->changes[batch->count++] = change;
	}
	return codec_is_complete(&codec);
}

static void update_entry(struct worker *worker, struct inode *directory, const struct key *key,
			 const struct change *change)
{
	struct attributes *attributes = &directory->attributes;
	bool is_directory = change->target.type == TYPE_DIRECTORY;

	if (change->kind == CHANGE_ADD) {
		target_put(worker, key, change->target);
		attributes->size++;
		attributes->nlink += is_directory;
	} else {
		store_delete(worker->store, key);
		attributes->size--;
		attributes->nlink -= is_directory;
	}

	if (change->time_ns > attributes->mtime_ns ||
	    ((directory->flags & INODE_EXPLICIT_MTIME) && RULE(UPDATE_REPLACES_TIME)))
		attributes->mtime_ns = change->time_ns;
	if (change->time_ns > attributes->ctime_ns)
		attributes->ctime_ns = change->time_ns;
	directory->flags &= ~INODE_EXPLICIT_MTIME;
}

/* Changes to one directory, which cost one read and one write of its inode. */
static void apply_run(struct worker *worker, const struct change *changes, size_t count)
{
	struct key keys[PUSH_MAX_CHANGES];
	struct inode directory = {0};

	for (size_t i = 0; i < count; i++) {
		keys[i] = entry_key(changes[i].directory, changes[i].name);
		store_expect(worker->store, &keys[i]);
	}

	bool exists = record_found(worker, inode_get(worker, changes->directory, &directory));

	for (size_t i = 0; i < count; i++)
		update_entry(worker, &directory, &keys[i], &changes[i]);
	if (exists)
		inode_put(worker, &directory);
	else
		orphans_doom(worker, changes->directory);
	aggregate_on_push(worker, changes->directory);
}

void apply_at_once(struct worker *worker, const struct change *change)
{
	struct key entry = {.id = change->directory, .name = "", .kind = RECORD_ENTRY};
	struct inode directory;

	if (!record_found(worker, inode_get(worker, change->directory, &directory)))
		return;
	update_entry(worker, &directory, &entry, change);
	inode_put(worker, &directory);
}

static void apply_batch(struct worker *worker, const struct batch *batch)
{
	for (size_t start = 0, end; start < batch->count; start = end) {
		const struct change *first = &batch->changes[start];

		end = start + 1;
		if (change_is_to_entry(first->kind)) {
			while (worker->config->mds.compaction && end < batch->count &&
			       batch->changes[end].directory == first->directory &&
			       change_is_to_entry(batch->changes[end].kind))
				end++;
			apply_run(worker, first, end - start);
		} else if (first->kind != CHANGE_TOUCH) {
			commit_apply(worker, first);
		} else if (RULE(TOUCH_AT_PREPARE)) {
			aggregate_on_touch(worker, first->directory);
		}
	}
}

/* Changes to names and inodes lead to further changes, in the streams to other peers. */
static bool can_apply(struct worker *worker, const struct batch *batch)
{
	for (size_t i = 0; i < batch->count && !links_all_introduced(worker); i++)
		if (batch->changes[i].kind >= CHANGE_PURGE)
			return false;
	return store_admit(worker->store, STORE_FINISH_WORK) == 0;
}

/* An overflow and a transaction set no mark, so only a recall tells the caches of them. */
static uint64_t recall_directories(struct worker *worker, const struct batch *batch)
{
	uint64_t lent = 0;

	if (!loans_exist(worker) || !RULE(RECALL_BEFORE_APPLY))
		return 0;
	for (const struct change *change = batch->changes; change < batch->changes + batch->count;
	     change++) {
		if (change->kind > CHANGE_TOUCH ||
		    loan_recall(worker, LOAN_INODE, change->directory))
			continue;
		lent = change->directory;
		aggregate_on_held_push(worker, lent);
	}
	return lent;
}

static void forget_durable(struct inbox *inbox, uint64_t durable)
{
	struct tentative *tentative = TAILQ_FIRST(&inbox->tentatives), *next;

	for (; tentative && tentative->last <= durable; tentative = next) {
		next = TAILQ_NEXT(tentative, link);
		TAILQ_REMOVE(&inbox->tentatives, tentative, link);
		free(tentative);
	}
}

/* Both the effect of a push on the inbox and, journaled, its record. */
static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	(void)type;
	if (note->numbers[0] >= MAX_WORKERS || !worker_exists(worker->config, note->numbers[0]))
		return false;

	struct inbox *inbox = inbox_of(worker, note->numbers[0]);

	inbox->applied = note->numbers[2];
	inbox->peer_durable = note->numbers[3];
	if (note->rest.size) {
		struct tentative *tentative =
			must_realloc(NULL, sizeof(*tentative) + note->rest.size);

		tentative->previous = note->numbers[1];
		tentative->last = inbox->applied;
		tentative->size = note->rest.size;
		memcpy(tentative->changes, note->rest.data, note->rest.size);
		TAILQ_INSERT_TAIL(&inbox->tentatives, tentative, link);
	}
	forget_durable(inbox, inbox->peer_durable);
	return true;
}

static void advance(struct worker *worker, uint16_t peer, const struct push *push, uint64_t last)
{
	uint64_t durable = inbox_of(worker, peer)->peer_durable;
	struct note note = {.numbers = {peer, push->previous, last, durable}};

	if (last > durable)
		note.rest = push->changes;
	note_write(worker, NOTE_APPLIED, &note);
	restore(worker, NOTE_APPLIED, &note);
}

bool apply_push(struct worker *worker, uint16_t peer, const struct push *push)
{
	struct inbox *inbox = inbox_of(worker, peer);
	struct batch batch;

	if (!decode_batch(&batch, push->previous, push->changes))
		return false;

	inbox->peer_durable = max_u64(inbox->peer_durable, push->durable);
	forget_durable(inbox, inbox->peer_durable);
	inbox->ack_due = true;
	inbox->gap = push->previous > inbox->applied;
	if (batch.count == 0 || (push->previous != inbox->applied && RULE(ONE_ORDER)))
		return true;
	inbox->awaited = recall_directories(worker, &batch);
	if (inbox->awaited || !can_apply(worker, &batch))
		return true; /* as if lost: the peer's probe will find the gap */

	apply_batch(worker, &batch);
	advance(worker, peer, push, batch.changes[batch.count - 1].sequence);
	worker->counters[COUNTED_changes_applied] += batch.count;
	return true;
}

uint64_t apply_position(const struct worker *worker, uint16_t peer)
{
	return inbox_of(worker, peer)->applied;
}

static void undo_above(struct worker *worker, const struct inbox *inbox, uint64_t survived)
{
	struct tentative *tentative;
	struct batch batch;

	TAILQ_FOREACH_REVERSE(tentative, &inbox->tentatives, tentatives, link) {
		decode_batch(&batch, tentative->previous,
			     (struct bytes){tentative->changes, tentative->size});
		while (batch.count > 0 && batch.changes[batch.count - 1].sequence > survived) {
			struct change *change = &batch.changes[--batch.count];

			if (!change_is_to_entry(change->kind))
				continue; /* a purged name's directory is still gone */
			change->kind = change->kind == CHANGE_ADD ? CHANGE_REMOVE : CHANGE_ADD;
			change->time_ns = worker->now_ns;
			loan_recall(worker, LOAN_INODE, change->directory); /* it cannot wait */
			apply_run(worker, change, 1);
			COUNT(worker, changes_undone);
		}
	}
}

bool apply_on_hello(struct worker *worker, uint16_t peer, const struct hello *hello)
{
	struct inbox *inbox = inbox_of(worker, peer);
	uint64_t applied = min_u64(max_u64(inbox->applied, hello->trimmed), hello->last);
	char name[NODE_NAME_BYTES];

	if (applied == inbox->applied)
		return true;
	if (store_admit(worker->store, STORE_FINISH_WORK))
		return false;

	const struct tentative *oldest = TAILQ_FIRST(&inbox->tentatives);

	if (applied > inbox->applied || !oldest || applied < oldest->previous)
		log_error("this store or that of %s has lost changes that it had synced; "
			  "run `switchfs fsck --repair`",
			  node_name(name, worker->config, peer));
	if (RULE(UNDO_LOST_CHANGES))
		undo_above(worker, inbox, applied);

	/* What survived the peer's start is durable. Its next changes build on this, so sync it. */
	inbox->peer_durable = max_u64(inbox->applied, applied);
	inbox->syncing = inbox->synced = 0;
	advance(worker, peer, &(struct push){0}, applied);
	worker_sync(worker);
	return true;
}

void apply_on_sync_start(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer)
		inbox_of(worker, peer)->syncing = inbox_of(worker, peer)->applied;
}

void apply_on_synced(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		struct inbox *inbox = inbox_of(worker, peer);

		inbox->ack_due |= inbox->synced != inbox->syncing;
		inbox->synced = inbox->syncing;
	}
}

static void settle(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		struct inbox *inbox = inbox_of(worker, peer);

		if (inbox->awaited && loan_recall(worker, LOAN_INODE, inbox->awaited)) {
			inbox->awaited = 0;
			inbox->ack_due = inbox->gap = true;
		}

		struct ack ack = {inbox->applied, inbox->synced, inbox->gap};

		if (inbox->ack_due)
			link_send(worker, peer,
				  &(struct peer_message){.type = PEER_ACK, .ack = ack});
		inbox->ack_due = inbox->gap = false;
	}
}

static void dump(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		const struct inbox *inbox = inbox_of(worker, peer);
		struct note note = {.numbers = {peer, 0, inbox->applied, inbox->peer_durable}};
		struct tentative *tentative;

		TAILQ_FOREACH(tentative, &inbox->tentatives, link)
			note_write(worker, NOTE_APPLIED,
				   &(struct note){{peer, tentative->previous, tentative->last},
						  {tentative->changes, tentative->size}});
		note_write(worker, NOTE_APPLIED, &note);
	}
}

static void open_inboxes(struct worker *worker)
{
	worker->inboxes =
		must_alloc(sizeof(struct inboxes) + worker->peer_limit * sizeof(struct inbox));
	worker->inboxes->count = worker->peer_limit;
	for (uint16_t peer = 0; peer < worker->peer_limit; peer++)
		TAILQ_INIT(&inbox_of(worker, peer)->tentatives);
}

static void close_inboxes(struct worker *worker)
{
	for (uint16_t peer = 0; peer < worker->inboxes->count; peer++)
		forget_durable(inbox_of(worker, peer), UINT64_MAX);
	free(worker->inboxes);
}

const struct module apply_module = {
	.open = open_inboxes,
	.close = close_inboxes,
	.note_mask = NOTE_BIT(NOTE_APPLIED),
	.restore = restore,
	.dump = dump,
	.settle = settle,
};

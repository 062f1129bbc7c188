/* Ties the two generations, the journal and the tables together. */
#include "mds/store/store.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "mds/store/journal/journal.h"
#include "mds/store/journal/replay.h"
#include "mds/store/key.h"
#include "mds/store/read_ahead.h"
#include "mds/store/scan.h"

/* Each generation's share of the memory. The disk's caches and sorting take the rest. */
#define GENERATION_SIXTEENTHS 5
#define GENERATION_MAX_BYTES (MIB * 1024 * 16)
#define SEGMENT_MAX_BYTES (128 * MIB)
#define MIN_OVERDRAFT_BYTES (256 * KIB)

enum frozen_state {
	FROZEN_STORED,	/* the tables have it all; it is only a cache */
	FROZEN_WRITING, /* the write-back runs */
	FROZEN_NO_ROOM, /* the write-back waits for disk space */
};

enum keeping {
	KEEP_NOTHING,
	KEEP_AT_SEAL,
	KEEP_AT_WRITE_BACK, /* when it ends */
	KEEP_READY,
};

struct layer {
	struct generation *rows;
	struct order order;
};

struct store {
	struct disk *disk;
	struct store_options options;
	struct journal *journal;
	struct layer active;
	struct layer frozen;
	enum frozen_state frozen_state;
	uint64_t generation_limit_bytes;
	uint64_t segment_limit_bytes;
	bool no_room; /* the last switch or write-back found the disk full */
	bool dumping, is_sealing;
	enum keeping keeping;
	struct disk *kept;
	int failure;
	struct error failure_text;
	struct read_ahead ahead[RECORD_KINDS];
	uint64_t write_backs;
	uint64_t table_reads;
	uint8_t value[RECORD_MAX_BYTES];
};

static void apply_record(struct generation *rows, const struct change *change)
{
	if (change->op == CHANGE_PUT)
		generation_put(rows, &change->key, change->value);
	else
		generation_delete(rows, &change->key);
}

static void prefetch_replayed(void *context, const struct change *change, bool old)
{
	const struct store *store = context;

	if (change->op != CHANGE_NOTE)
		generation_prefetch(old ? store->frozen.rows : store->active.rows, &change->key);
}

static int apply_replayed(void *context, const struct change *change, bool old)
{
	struct store *store = context;

	if (change->op != CHANGE_NOTE)
		apply_record(old ? store->frozen.rows : store->active.rows, change);
	else if (!old)
		return store->options.restore(store->options.context, change->note_type,
					      change->value);
	return 0;
}

static void start_write_back(struct store *store)
{
	const struct write_back work = {.segment = journal_segment(store->journal) - 1,
					.context = store->frozen.rows,
					.list = order_list};

	store->frozen_state = FROZEN_WRITING;
	store->disk->ops->write_back_start(store->disk, &work);
}

static struct layer new_layer(uint64_t expected_bytes)
{
	struct generation *rows = generation_new(expected_bytes);

	return (struct layer){rows, {.generation = rows}};
}

int store_open(struct store **out, struct disk *disk, const struct store_options *options,
	       struct error *error)
{
	struct store *store = must_alloc(sizeof(*store));
	struct replay replay = {
		.context = store, .announce = prefetch_replayed, .apply = apply_replayed};
	uint64_t limit =
		min_u64(options->memory_bytes / 16 * GENERATION_SIXTEENTHS, GENERATION_MAX_BYTES);
	int result;

	store->disk = disk;
	store->options = *options;
	store->generation_limit_bytes = limit;
	store->segment_limit_bytes = min_u64(limit, SEGMENT_MAX_BYTES);
	store->active = new_layer(limit);
	store->frozen = new_layer(limit);
	result = replay_journal(disk, &replay, error);
	if (result) {
		store_close(store);
		return result;
	}
	store->journal = journal_new(disk, &replay.last, store->segment_limit_bytes);
	if (replay.has_old)
		start_write_back(store);
	*out = store;
	return 0;
}

void store_close(struct store *store)
{
	if (!store)
		return;
	store_forget(store);
	store->disk->ops->stop(store->disk);
	if (store->journal)
		journal_free(store->journal);
	order_forget(&store->active.order);
	order_forget(&store->frozen.order);
	generation_free(store->active.rows);
	generation_free(store->frozen.rows);
	free(store);
}

/* Copies of stored records must not be what makes updates wait for a write-back. */
static bool may_cache(const struct store *store)
{
	uint64_t limit = store->generation_limit_bytes;

	return generation_bytes(store->active.rows) <
	       (store->frozen_state == FROZEN_STORED ? limit : limit / 2);
}

static int read_table(struct store *store, const struct key *key, struct bytes *value)
{
	uint8_t encoded[KEY_MAX_ENCODED_BYTES];
	int size = store->disk->ops->get(store->disk, key->kind,
					 (struct bytes){encoded, key_encode(key, encoded)},
					 store->value);

	store->table_reads++;
	if (size < 0)
		return size == -ENOENT ? -ENOENT : -EIO;
	*value = (struct bytes){store->value, size};
	if (may_cache(store)) {
		generation_cache(store->active.rows, key, *value);
		read_ahead_after(&store->ahead[key->kind], key, store->disk, store->active.rows,
				 store->frozen.rows);
	}
	return 0;
}

void store_expect(struct store *store, const struct key *key)
{
	uint8_t encoded[KEY_MAX_ENCODED_BYTES];

	if (store->disk->is_transient && key->kind == RECORD_ENTRY)
		return;
	generation_prefetch(store->active.rows, key);
	if (key->kind != RECORD_REFERENCE)
		return;
	generation_prefetch(store->frozen.rows, key);
	if (store->disk->ops->expect)
		store->disk->ops->expect(store->disk,
					 (struct bytes){encoded, key_encode(key, encoded)});
}

int store_get(struct store *store, const struct key *key, struct bytes *value)
{
	const struct row *row;

	if (store->failure)
		return -EIO;
	generation_prefetch(store->frozen.rows, key);
	row = generation_find(store->active.rows, key);
	if (!row)
		row = generation_find(store->frozen.rows, key);
	if (!row)
		return read_table(store, key, value);
	if (row->deleted)
		return -ENOENT;
	*value = row_value(row);
	return 0;
}

static void change_record(struct store *store, const struct change *change)
{
	const struct key *key = &change->key;

	assert(key->kind < RECORD_KINDS && key->shard < SHARDS);
	assert(key->kind != RECORD_INODE || (!key->hash && !key->name_size));
	assert(change->value.size <= RECORD_MAX_BYTES && !store->dumping);
	if (store->disk->is_transient) {
		journal_pass_over(store->journal);
		if (key->kind == RECORD_ENTRY)
			return;
	} else {
		generation_prefetch(store->active.rows, key);
		journal_append(store->journal, change);
	}
	apply_record(store->active.rows, change);
}

void store_put(struct store *store, const struct key *key, struct bytes value)
{
	change_record(store, &(struct change){.op = CHANGE_PUT, .key = *key, .value = value});
}

void store_delete(struct store *store, const struct key *key)
{
	change_record(store, &(struct change){.op = CHANGE_DELETE, .key = *key});
}

bool store_skips_note(struct store *store)
{
	if (store->disk->is_transient)
		journal_pass_over(store->journal);
	return store->disk->is_transient;
}

void store_note(struct store *store, uint8_t type, struct bytes note)
{
	assert(note.size <= NOTE_MAX_BYTES);
	journal_append(store->journal,
		       &(struct change){.op = CHANGE_NOTE, .note_type = type, .value = note});
}

int store_scan(struct store *store, const struct key *after, uint64_t last_id,
	       store_visit_fn *visit, void *context)
{
	struct order *const orders[] = {&store->active.order, store->frozen_state == FROZEN_STORED
								      ? NULL
								      : &store->frozen.order};
	struct key start = *after;

	assert(after->kind < RECORD_KINDS && after->shard < SHARDS);
	if (store->failure)
		return -EIO;
	if (store->disk->is_transient && start.kind == RECORD_ENTRY)
		start.kind = RECORD_REFERENCE;
	return scan_merged(orders, store->disk, &start, last_id, visit, context);
}

/* Whether the active generation or its segment is past its limit by this much. */
static bool is_full(const struct store *store, uint64_t overdraft_bytes)
{
	return generation_bytes(store->active.rows) >=
		       store->generation_limit_bytes + overdraft_bytes ||
	       journal_segment_bytes(store->journal) >=
		       store->segment_limit_bytes + overdraft_bytes;
}

static int check_journal(struct store *store, int result)
{
	if (result < 0 && !store->failure)
		store->failure = error_errno(&store->failure_text, -result, SEGMENT_PATH,
					     store->disk->name, journal_segment(store->journal));
	return store->failure;
}

int store_admit(struct store *store, enum store_work work)
{
	int result;

	if (store->failure)
		return store->failure;
	if (store->no_room && work == STORE_NEW_WORK)
		return -ENOSPC;
	if (is_full(store, 0)) {
		if (store->frozen_state == FROZEN_WRITING && !store->no_room)
			return -EAGAIN;
		if (is_full(store, max_u64(store->segment_limit_bytes / 8, MIN_OVERDRAFT_BYTES)))
			return store->no_room ? -ENOSPC : -EAGAIN;
	}
	result = journal_reserve(store->journal, work);
	return result == -ENOSPC ? result : check_journal(store, result);
}

static void end_write_back(struct store *store, const struct disk_events *events)
{
	store->no_room = events->write_back_result == -ENOSPC;
	if (!events->write_back_result) {
		store->frozen_state = FROZEN_STORED;
		store->write_backs++;
		order_forget(&store->frozen.order);
		if (store->keeping == KEEP_AT_WRITE_BACK) {
			store->kept = store->disk->ops->keep(store->disk);
			store->keeping = KEEP_READY;
		}
	} else if (store->no_room) {
		store->frozen_state = FROZEN_NO_ROOM;
	} else if (!store->failure) {
		store->failure =
			error_set(&store->failure_text, -events->write_back_result, "%s/tables: %s",
				  store->disk->name, events->write_back_error);
	}
}

static int take_events(struct store *store)
{
	struct disk_events events = {0};

	store->disk->ops->poll(store->disk, &events);
	if (events.synced)
		check_journal(store, events.sync_result ? events.sync_result
							: journal_sync_ended(store->journal));
	if (events.written_back)
		end_write_back(store, &events);
	return store->failure;
}

static void switch_generations(struct store *store)
{
	struct layer emptied = store->frozen;
	int result;

	store->dumping = true;
	result = journal_rotate(store->journal, store->options.dump, store->options.context);
	store->dumping = false;
	store->no_room = !result;
	store->is_sealing = false;
	if (store->keeping == KEEP_AT_SEAL)
		store->keeping = result > 0 ? KEEP_AT_WRITE_BACK : KEEP_NOTHING;
	if (check_journal(store, result) || !result)
		return;
	generation_clear(emptied.rows);
	store->frozen = store->active;
	store->active = emptied;
	start_write_back(store);
}

static int report(const struct store *store, struct error *error)
{
	if (store->failure)
		*error = store->failure_text;
	return store->failure;
}

int store_commit(struct store *store, struct error *error)
{
	struct disk *disk = store->disk;

	if (store->failure || take_events(store) ||
	    check_journal(store, journal_commit(store->journal)))
		return report(store, error);

	if (store->frozen_state == FROZEN_STORED && (store->is_sealing || is_full(store, 0)))
		switch_generations(store);
	else if (store->frozen_state == FROZEN_NO_ROOM &&
		 disk->ops->has_room(disk, generation_bytes(store->frozen.rows)))
		start_write_back(store);
	return report(store, error);
}

int store_sync(struct store *store, struct error *error)
{
	if (!store_commit(store, error))
		check_journal(store, journal_sync(store->journal));
	return report(store, error);
}

int store_flush(struct store *store, struct error *error)
{
	/* The first may start a write-back of its own, and each ends with the next commit. */
	store_commit(store, error);
	if (!store_commit(store, error) && !store_seal(store, false) && !store_commit(store, error))
		store_commit(store, error);
	return report(store, error);
}

bool store_may_seal(const struct store *store)
{
	return store->frozen_state == FROZEN_STORED;
}

int store_seal(struct store *store, bool keeps)
{
	if (keeps && !store->disk->ops->keep)
		return -ENOTSUP;
	if (!store_may_seal(store))
		return store->no_room ? -ENOSPC : -EAGAIN;
	store->is_sealing = true;
	if (keeps) {
		store_forget(store);
		store->keeping = KEEP_AT_SEAL;
	}
	return 0;
}

void store_forget(struct store *store)
{
	if (store->keeping == KEEP_READY)
		store->disk->ops->forget(store->disk);
	store->keeping = KEEP_NOTHING;
}

int store_check_kept(const struct store *store)
{
	return store->keeping == KEEP_READY ? 0 : store->keeping ? -EAGAIN : -ESTALE;
}

int store_get_kept(struct store *store, const struct key *key, struct bytes *value)
{
	uint8_t encoded[KEY_MAX_ENCODED_BYTES];
	int size =
		store_check_kept(store)
			?: store->kept->ops->get(store->kept, key->kind,
						 (struct bytes){encoded, key_encode(key, encoded)},
						 store->value);

	*value = (struct bytes){store->value, size > 0 ? size : 0};
	return size < 0 ? size : 0;
}

int store_scan_kept(struct store *store, const struct key *after, uint64_t last_id,
		    store_visit_fn *visit, void *context)
{
	return store_check_kept(store)
		       ?: scan_merged((struct order *const[]){NULL, NULL}, store->kept, after,
				      last_id, visit, context);
}

void store_sync_start(struct store *store)
{
	if (!store->failure)
		journal_sync_start(store->journal);
}

uint64_t store_position(const struct store *store)
{
	return journal_position(store->journal);
}

uint64_t store_synced(const struct store *store)
{
	return journal_synced(store->journal);
}

void store_read_stats(const struct store *store, struct store_stats *stats)
{
	journal_read_stats(store->journal, stats);
	stats->write_backs = store->write_backs;
	stats->table_reads = store->table_reads;
}

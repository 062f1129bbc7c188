/*
 * One worker's durable state: records in memory, a journal under them, and sorted tables written
 * behind. It does no I/O of its own: all of that goes through a struct disk.
 *
 * Records are the namespace. Notes are short-lived state, such as change-logs, that stays in its
 * module's memory and in the journal and never reaches the tables. All puts, deletes and notes
 * between two commits survive a crash together or not at all, and a crash loses only the latest
 * commits.
 */
#pragma once

#include "common/base/error.h"
#include "common/wire/record.h"

#define NOTE_MAX_BYTES 4096

struct disk;
struct store;

struct store_options {
	uint64_t memory_bytes; /* for records in memory; also bounds the journal to replay */
	void *context;
	/* Called by store_open() for each note since the last dump began. 0, or -EBADMSG. */
	int (*restore)(void *context, uint8_t type, struct bytes note);
	/* Called within store_commit() before the journal is cut: write all live notes again. */
	void (*dump)(void *context);
};

/* Replays the journal and syncs what it keeps. Damage is an error that names file and offset. */
int store_open(struct store **out, struct disk *disk, const struct store_options *options,
	       struct error *error);

/* Frees the store and writes nothing: to the disk this is a crash. */
void store_close(struct store *store);

/* Starts the cache misses of a call that is soon to come, so that they overlap other work. */
void store_expect(struct store *store, const struct key *key);

/* 0, -ENOENT or -EIO. The value is valid until the next call on the store. */
int store_get(struct store *store, const struct key *key, struct bytes *value);

/* These cannot fail: ask store_admit() before starting work that calls them. */
void store_put(struct store *store, const struct key *key, struct bytes value);
void store_delete(struct store *store, const struct key *key);
void store_note(struct store *store, uint8_t type, struct bytes note);
/* True if the disk has no use for one, which then need not be encoded. */
bool store_skips_note(struct store *store);

/* Returns false to end the scan. It may not call the store. */
typedef bool store_visit_fn(void *context, const struct key *key, struct bytes value);

/* Visits in order the records of after's kind and shard above it, up to last_id. 0 or -EIO. */
int store_scan(struct store *store, const struct key *after, uint64_t last_id,
	       store_visit_fn *visit, void *context);

enum store_work {
	STORE_NEW_WORK,	  /* a client's update */
	STORE_FINISH_WORK /* what accepted updates still need, which may use a reserve of disk */
};

/*
 * Whether there is room to write another 64 KiB or so: 0; -EAGAIN while memory waits for the
 * write-back; -ENOSPC while the disk is full.
 */
int store_admit(struct store *store, enum store_work work);

/*
 * Hands everything written since the last commit to the kernel, in one write, and starts a
 * write-back if one is due. It also takes note of background work that has ended, so call it
 * whenever the disk signals, and every 100 ms or so while store_admit() refuses.
 * After an error here or in a sync the store is dead, and each later call returns that error.
 */
int store_commit(struct store *store, struct error *error);

/* Commits, and returns once all is safe from power loss. */
int store_sync(struct store *store, struct error *error);

/* Commits, and returns once the tables have it all. For a disk that writes back at once. */
int store_flush(struct store *store, struct error *error);

/*
 * Has the next commit start a write-back, or gives -EAGAIN while one runs. With `keeps`, the
 * records as they are at that commit can be read until store_forget(), whatever happens to them.
 */
int store_seal(struct store *store, bool keeps);
bool store_may_seal(const struct store *store);
void store_forget(struct store *store);

/* 0; -EAGAIN until the write-back has ended; -ESTALE if nothing is kept. So may the two reads. */
int store_check_kept(const struct store *store);
int store_get_kept(struct store *store, const struct key *key, struct bytes *value);
int store_scan_kept(struct store *store, const struct key *after, uint64_t last_id,
		    store_visit_fn *visit, void *context);

/* Starts to sync what has been committed, unless a sync is running or nothing needs one. */
void store_sync_start(struct store *store);

/* Positions only grow. What was written at store_position() is safe once store_synced() is there.
 */
uint64_t store_position(const struct store *store);
uint64_t store_synced(const struct store *store);

struct store_stats {
	uint64_t journal_bytes; /* since store_open(), like the counts */
	uint64_t syncs;
	uint64_t write_backs;
	uint64_t table_reads;
};

void store_read_stats(const struct store *store, struct store_stats *stats);

/* The writing end of the journal: gathers changes, commits them as frames, and syncs them. */
#pragma once

#include "mds/store/disk.h"
#include "mds/store/journal/format.h"
#include "mds/store/store.h"

struct journal;

/* Goes on where replay ended. Segments are expected to grow to about segment_bytes. */
struct journal *journal_new(struct disk *disk, const struct segment_header *last,
			    uint64_t segment_bytes);
void journal_free(struct journal *journal);

void journal_append(struct journal *journal, const struct change *change);
/* Moves the position on as a change would, so that those who wait for its sync see one. */
void journal_pass_over(struct journal *journal);

/* Sets disk space aside for what has been appended, and for more work. 0 or -errno. */
int journal_reserve(struct journal *journal, enum store_work work);

int journal_commit(struct journal *journal);

/* These cover what has been committed. journal_sync_ended() follows a background sync's success. */
int journal_sync(struct journal *journal);
void journal_sync_start(struct journal *journal);
int journal_sync_ended(struct journal *journal);

/*
 * Syncs the segment and starts the next, with the notes that dump() appends at its head. Returns 1;
 * or 0 if the disk has no room, and the journal then stays in its segment; or -errno.
 */
int journal_rotate(struct journal *journal, void (*dump)(void *context), void *context);

uint64_t journal_segment(const struct journal *journal);

/* What has been appended to the segment since its dump. */
uint64_t journal_segment_bytes(const struct journal *journal);

uint64_t journal_position(const struct journal *journal);
uint64_t journal_synced(const struct journal *journal);

/* Fills in journal_bytes and syncs. */
void journal_read_stats(const struct journal *journal, struct store_stats *stats);

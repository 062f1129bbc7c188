/* Appends to the last segment, keeps space reserved ahead of it, and starts the next. */
#include "mds/store/journal/journal.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "mds/store/key.h"

/* Changes gather behind room for both headers, so a frame or a new segment is one piece. */
#define CHANGES_OFFSET (SEGMENT_HEADER_BYTES + FRAME_HEADER_BYTES)
#define BUFFER_KEEP_BYTES MIB
#define ADMIT_BYTES (128 * KIB)
#define FINISH_MAX_BYTES MIB
#define RESERVE_MAX_STEP_BYTES (4 * MIB)

struct journal {
	struct disk *disk;
	struct segment_header header;
	uint64_t end; /* of the committed frames in the segment */
	uint64_t reserved_end;
	uint64_t finish_bytes; /* of the reservation, kept from new work */
	uint64_t step_bytes;
	bool reserve_refused;	 /* since the last commit; a flood must not cost a call each */
	uint64_t rotation_bytes; /* that the next segment needs, if it found no room */

	uint8_t *buffer;
	size_t buffer_bytes;
	size_t pending_bytes;

	/* Positions count the bytes of changes since the start, dumps aside. */
	uint64_t committed;
	uint64_t synced;
	bool syncing;
	uint64_t syncing_position;
	uint64_t syncing_end;

	uint64_t written_bytes;
	uint64_t syncs;
};

struct journal *journal_new(struct disk *disk, const struct segment_header *last,
			    uint64_t segment_bytes)
{
	struct journal *journal = must_alloc(sizeof(*journal));

	journal->disk = disk;
	journal->header = *last;
	journal->end = journal->reserved_end = last->synced_bytes;
	journal->finish_bytes = min_u64(segment_bytes, FINISH_MAX_BYTES);
	journal->step_bytes = min_u64(segment_bytes / 8, RESERVE_MAX_STEP_BYTES);
	journal->buffer_bytes = CHANGES_OFFSET;
	journal->buffer = must_alloc(journal->buffer_bytes);
	return journal;
}

void journal_free(struct journal *journal)
{
	free(journal->buffer);
	free(journal);
}

void journal_append(struct journal *journal, const struct change *change)
{
	size_t used = CHANGES_OFFSET + journal->pending_bytes;
	size_t needed = used + CHANGE_HEADER_BYTES + KEY_MAX_ENCODED_BYTES + change->value.size;

	if (needed > journal->buffer_bytes) {
		journal->buffer_bytes = 2 * needed;
		journal->buffer = must_realloc(journal->buffer, journal->buffer_bytes);
	}
	journal->pending_bytes += change_encode(change, journal->buffer + used);
}

void journal_pass_over(struct journal *journal)
{
	journal->committed++;
}

static void drop_pending(struct journal *journal)
{
	journal->pending_bytes = 0;
	if (journal->buffer_bytes <= BUFFER_KEEP_BYTES)
		return;
	journal->buffer_bytes = BUFFER_KEEP_BYTES;
	journal->buffer = must_realloc(journal->buffer, journal->buffer_bytes);
}

static int reserve_up_to(struct journal *journal, uint64_t end)
{
	uint64_t start = max_u64(journal->reserved_end, journal->end);
	int result = 0;

	if (end > start)
		result = journal->disk->ops->reserve(journal->disk, journal->header.number, start,
						     end - start);
	if (!result)
		journal->reserved_end = max_u64(start, end);
	return result;
}

int journal_reserve(struct journal *journal, enum store_work work)
{
	uint64_t finish_end = journal->end + journal->pending_bytes + ADMIT_BYTES;
	uint64_t new_end = finish_end + journal->finish_bytes;
	uint64_t needed_end = work == STORE_NEW_WORK ? new_end : finish_end;
	const uint64_t wishes[] = {new_end + journal->step_bytes, new_end, finish_end};

	if (needed_end <= journal->reserved_end)
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(wishes) && !journal->reserve_refused; i++) {
		int result = reserve_up_to(journal, wishes[i]);

		if (!result)
			break;
		if (result != -ENOSPC)
			return result;
	}
	journal->reserve_refused |= new_end > journal->reserved_end;
	return needed_end <= journal->reserved_end ? 0 : -ENOSPC;
}

int journal_commit(struct journal *journal)
{
	uint8_t *frame = journal->buffer + SEGMENT_HEADER_BYTES;
	size_t size = FRAME_HEADER_BYTES + journal->pending_bytes;
	int result;

	journal->reserve_refused = false;
	if (!journal->pending_bytes)
		return 0;
	frame_seal(frame, size, journal->header.number, journal->end);
	result = journal->disk->ops->write(journal->disk, journal->header.number, journal->end,
					   (struct bytes){frame, size});
	if (result)
		return result;
	journal->end += size;
	journal->written_bytes += size;
	journal->committed += journal->pending_bytes;
	drop_pending(journal);
	return 0;
}

/* A header needs no sync of its own: an older one promises less, and is still true. */
static int write_header(struct journal *journal)
{
	uint8_t bytes[SEGMENT_HEADER_BYTES];

	header_encode(&journal->header, bytes);
	return journal->disk->ops->write(journal->disk, journal->header.number, 0,
					 (struct bytes){bytes, sizeof(bytes)});
}

static int record_sync(struct journal *journal, uint64_t position, uint64_t end)
{
	journal->syncs++;
	if (position <= journal->synced) /* a blocking sync has overtaken this one */
		return 0;
	journal->synced = position;
	journal->header.synced_bytes = end;
	return write_header(journal);
}

int journal_sync(struct journal *journal)
{
	int result;

	if (journal->synced == journal->committed)
		return 0;
	result = journal->disk->ops->sync(journal->disk, journal->header.number);
	return result ? result : record_sync(journal, journal->committed, journal->end);
}

void journal_sync_start(struct journal *journal)
{
	if (journal->syncing || journal->synced == journal->committed)
		return;
	journal->syncing = true;
	journal->syncing_position = journal->committed;
	journal->syncing_end = journal->end;
	journal->disk->ops->sync_start(journal->disk, journal->header.number);
}

int journal_sync_ended(struct journal *journal)
{
	journal->syncing = false;
	return record_sync(journal, journal->syncing_position, journal->syncing_end);
}

/* Makes the next segment from the pending changes, and drops them. */
static int create_next(struct journal *journal, struct segment_header *next)
{
	size_t frame_bytes =
		journal->pending_bytes ? FRAME_HEADER_BYTES + journal->pending_bytes : 0;
	size_t size = SEGMENT_HEADER_BYTES + frame_bytes;
	int result;

	*next = (struct segment_header){.number = journal->header.number + 1,
					.previous_bytes = journal->end,
					.dump_end = size,
					.synced_bytes = size};
	header_encode(next, journal->buffer);
	if (frame_bytes)
		frame_seal(journal->buffer + SEGMENT_HEADER_BYTES, frame_bytes, next->number,
			   SEGMENT_HEADER_BYTES);
	journal->rotation_bytes = size + ADMIT_BYTES + journal->finish_bytes;
	result = journal->disk->ops->create(journal->disk, next->number,
					    (struct bytes){journal->buffer, size},
					    journal->rotation_bytes);
	drop_pending(journal);
	return result;
}

int journal_rotate(struct journal *journal, void (*dump)(void *context), void *context)
{
	struct disk *disk = journal->disk;
	struct segment_header next;
	int result;

	assert(!journal->pending_bytes);
	if (journal->rotation_bytes && !disk->ops->has_room(disk, journal->rotation_bytes))
		return 0;
	result = journal_sync(journal);
	if (result)
		return result;
	dump(context);
	result = create_next(journal, &next);
	if (result)
		return result == -ENOSPC ? 0 : result;

	journal->header.closed = true;
	result = write_header(journal);
	if (result)
		return result;
	journal->header = next;
	journal->end = next.dump_end;
	journal->reserved_end = journal->rotation_bytes;
	journal->rotation_bytes = 0;
	journal->written_bytes += next.dump_end;
	return 1;
}

uint64_t journal_segment(const struct journal *journal)
{
	return journal->header.number;
}

uint64_t journal_segment_bytes(const struct journal *journal)
{
	return journal->end + journal->pending_bytes - journal->header.dump_end;
}

uint64_t journal_position(const struct journal *journal)
{
	return journal->committed + journal->pending_bytes;
}

uint64_t journal_synced(const struct journal *journal)
{
	return journal->synced;
}

void journal_read_stats(const struct journal *journal, struct store_stats *stats)
{
	stats->journal_bytes = journal->written_bytes;
	stats->syncs = journal->syncs;
}

/* Reads the journal at start, and tells a torn tail from damage. */
#include "mds/store/journal/replay.h"

#include <errno.h>
#include <stdlib.h>

#define READ_BYTES (256 * KIB)
#define MAX_SEGMENTS 64
#define AT_OFFSET SEGMENT_PATH ": offset %" PRIu64 ": "
#define RESTORE "; restore the store from a copy"

struct reader {
	struct disk *disk;
	struct segment_header header;
	uint64_t file_bytes;
	uint64_t offset; /* of the next frame */
	uint8_t *window;
	uint64_t window_offset;
	size_t window_bytes;
};

static int io_error(const struct reader *reader, int result, struct error *error)
{
	return error_errno(error, -result, SEGMENT_PATH, reader->disk->name, reader->header.number);
}

static int damage(const struct reader *reader, const char *what, struct error *error)
{
	return error_set(error, EBADMSG, AT_OFFSET "%s" RESTORE, reader->disk->name,
			 reader->header.number, reader->offset, what);
}

/* Points at size bytes from the reader's offset, or at NULL if the file ends before. */
static int peek(struct reader *reader, uint64_t size, const uint8_t **bytes)
{
	uint64_t left = reader->file_bytes - reader->offset;
	int result = 0;

	*bytes = NULL;
	if (size > left)
		return 0;
	if (reader->offset + size > reader->window_offset + reader->window_bytes) {
		reader->window_offset = reader->offset;
		reader->window_bytes = min_u64(max_u64(size, READ_BYTES), left);
		reader->window = must_realloc(reader->window, reader->window_bytes);
		result =
			reader->disk->ops->read(reader->disk, reader->header.number, reader->offset,
						reader->window, reader->window_bytes);
	}
	if (!result)
		*bytes = reader->window + (reader->offset - reader->window_offset);
	return result;
}

static int open_segment(struct reader *reader, uint64_t number, struct error *error)
{
	struct disk *disk = reader->disk;
	int64_t size = disk->ops->size(disk, number);
	uint8_t bytes[SEGMENT_HEADER_BYTES];
	struct segment_header header;
	struct error cause;
	int result;

	reader->header.number = number;
	if (size == -ENOENT)
		return error_set(error, EBADMSG, SEGMENT_PATH ": this segment is missing" RESTORE,
				 disk->name, number);
	if (size < 0)
		return io_error(reader, (int)size, error);
	if (size < SEGMENT_HEADER_BYTES)
		return damage(reader, "the header is cut short", error);
	result = disk->ops->read(disk, number, 0, bytes, sizeof(bytes));
	if (result)
		return io_error(reader, result, error);
	result = header_decode(&header, bytes, &cause);
	if (result)
		return error_set(error, -result, AT_OFFSET "%s", disk->name, number, reader->offset,
				 cause.text);
	if (header.number != number)
		return damage(reader, "the header is that of another segment", error);
	reader->header = header;
	reader->file_bytes = size;
	reader->offset = SEGMENT_HEADER_BYTES;
	return 0;
}

static bool apply_frame(const struct replay *replay, const uint8_t *frame, bool old)
{
	struct bytes rest = {frame + FRAME_HEADER_BYTES, frame_size(frame) - FRAME_HEADER_BYTES};
	struct change change;

	for (struct bytes ahead = rest; ahead.size;) {
		if (!change_decode(&change, &ahead))
			return false;
		replay->announce(replay->context, &change, old);
	}
	while (change_decode(&change, &rest))
		if (replay->apply(replay->context, &change, old))
			return false;
	return true;
}

/* Applies frames up to the first bad one, which must not lie before sound_bytes. */
static int read_frames(struct reader *reader, const struct replay *replay, bool old,
		       uint64_t sound_bytes, struct error *error)
{
	for (;;) {
		const uint8_t *frame;
		int result = peek(reader, FRAME_HEADER_BYTES, &frame);

		if (frame)
			result = peek(reader, frame_size(frame), &frame);
		if (result)
			return io_error(reader, result, error);
		if (!frame || !frame_is_intact(frame, reader->header.number, reader->offset))
			break;
		if (!apply_frame(replay, frame, old))
			return damage(reader, "a frame holds a change that cannot be understood",
				      error);
		reader->offset += frame_size(frame);
	}
	if (reader->offset < sound_bytes)
		return damage(reader, "synced data is damaged or cut off", error);
	return 0;
}

/* Whole frames may lie behind a torn one. They go for good, before new frames can lead to them. */
static int keep_what_was_read(struct reader *reader, struct error *error)
{
	struct disk *disk = reader->disk;
	int result = 0;

	if (reader->offset < reader->file_bytes)
		result = disk->ops->truncate(disk, reader->header.number, reader->offset);
	if (!result)
		result = disk->ops->sync(disk, reader->header.number);
	reader->header.synced_bytes = reader->offset;
	return result ? io_error(reader, result, error) : 0;
}

static int read_segments(struct disk *disk, struct replay *replay, uint64_t number,
			 struct error *error)
{
	struct reader old = {.disk = disk}, last = {.disk = disk};
	int result = open_segment(&last, number, error);

	if (!result && last.header.closed)
		result = error_set(error, EBADMSG, SEGMENT_PATH ": this segment is missing" RESTORE,
				   disk->name, number + 1);
	if (!result && replay->has_old)
		result = open_segment(&old, number - 1, error);
	if (!result && replay->has_old)
		result = read_frames(&old, replay, true, last.header.previous_bytes, error);
	if (!result)
		result = read_frames(&last, replay, false, last.header.synced_bytes, error);
	if (!result)
		result = keep_what_was_read(&last, error);
	replay->last = last.header;
	free(old.window);
	free(last.window);
	return result;
}

/* The segment comes first: tables that are formatted prove that there was a journal. */
static int format(struct disk *disk, bool has_segment, struct error *error)
{
	const struct segment_header header = {.number = 1,
					      .dump_end = SEGMENT_HEADER_BYTES,
					      .synced_bytes = SEGMENT_HEADER_BYTES};
	uint8_t bytes[SEGMENT_HEADER_BYTES];
	int result = 0;

	header_encode(&header, bytes);
	if (!has_segment)
		result = disk->ops->create(disk, 1, (struct bytes){bytes, sizeof(bytes)},
					   sizeof(bytes));
	if (!result)
		result = disk->ops->format(disk);
	return result ? error_errno(error, -result, "%s: cannot make a store", disk->name) : 0;
}

int replay_journal(struct disk *disk, struct replay *replay, struct error *error)
{
	uint64_t segments[MAX_SEGMENTS], first, last = 0;
	int64_t stored = disk->ops->first_segment(disk);
	int count = disk->ops->list(disk, segments, MAX_SEGMENTS), result = 0;

	if (stored < 0)
		return error_errno(error, (int)-stored, "%s/tables", disk->name);
	if (count < 0)
		return error_errno(error, -count, "%s", disk->name);
	first = stored;
	for (int i = 0; i < count; i++)
		last = max_u64(last, segments[i]);
	if (last > first + 1)
		return error_set(error, EBADMSG,
				 "%s/tables: missing or out of date: they lack segment %" PRIu64
				 ", and the journal has reached %" PRIu64 RESTORE,
				 disk->name, max_u64(first, 1), last);
	if (!first) {
		result = format(disk, last != 0, error);
		first = 1;
	}
	replay->has_old = last > first;
	if (!result)
		result = read_segments(disk, replay, max_u64(first, last), error);

	for (int i = 0; i < count && !result; i++) {
		if (segments[i] < first)
			result = disk->ops->remove(disk, segments[i]);
		if (result)
			error_errno(error, -result, SEGMENT_PATH, disk->name, segments[i]);
	}
	return result;
}

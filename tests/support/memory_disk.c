/* Segments as two copies, the kernel's and the platter's; tables as sorted arrays. */
#include "tests/support/memory_disk.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/memory_table.h"

#define MAX_SEGMENTS 4
#define SECTOR_BYTES 64

struct image {
	uint8_t *bytes;
	size_t size;
	size_t room;
};

struct segment {
	uint64_t number; /* 0: a free place */
	struct image cached;
	struct image durable;
	size_t clean_bytes; /* up to here the copies differ at most in the first sector */
	uint64_t reserved_bytes;
};

struct memory_disk {
	struct disk disk;
	uint64_t random;
	struct segment segments[MAX_SEGMENTS];
	struct memory_table tables[RECORD_KINDS];
	uint64_t first_segment;

	uint64_t syncing_segment; /* 0: none, as below */
	size_t syncing_bytes;
	uint64_t writing_segment;
	struct memory_table writing[RECORD_KINDS];
	struct disk_events events;

	uint64_t operations_left;
	bool failed;
	bool full;
};

static struct memory_disk *of(const struct disk *disk)
{
	return container_of(disk, struct memory_disk, disk);
}

static uint64_t below(struct memory_disk *memory, uint64_t bound)
{
	uint64_t mixed = memory->random += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return (mixed ^ mixed >> 31) % bound;
}

/* Counts an operation, and says whether it takes effect. */
static bool proceeds(struct memory_disk *memory)
{
	if (memory->failed)
		return false;
	if (memory->operations_left--)
		return true;
	memory->failed = true;
	return below(memory, 2);
}

static int outcome(const struct memory_disk *memory, int result)
{
	return memory->failed ? -EIO : result;
}

static struct segment *find(struct memory_disk *memory, uint64_t number)
{
	for (int i = 0; i < MAX_SEGMENTS; i++)
		if (memory->segments[i].number == number)
			return &memory->segments[i];
	return NULL;
}

static void resize(struct image *image, size_t size)
{
	if (size >= image->room) {
		image->room = 2 * size + 1;
		image->bytes = must_realloc(image->bytes, image->room);
	}
	if (size > image->size)
		memset(image->bytes + image->size, 0, size - image->size);
	image->size = size;
}

static void put_bytes(struct image *image, size_t offset, const void *bytes, size_t size)
{
	resize(image, max_u64(image->size, offset + size));
	memcpy(image->bytes + offset, bytes, size);
}

static void persist(struct segment *segment, size_t from, size_t to)
{
	to = min_u64(to, segment->cached.size);
	if (from < to)
		put_bytes(&segment->durable, from, segment->cached.bytes + from, to - from);
}

static void sync_segment(struct segment *segment, size_t size)
{
	resize(&segment->durable, min_u64(segment->durable.size, segment->cached.size));
	persist(segment, 0, SECTOR_BYTES);
	persist(segment, segment->clean_bytes, size);
	segment->clean_bytes = max_u64(segment->clean_bytes, size);
}

static void drop_segment(struct segment *segment)
{
	free(segment->cached.bytes);
	free(segment->durable.bytes);
	*segment = (struct segment){0};
}

static int list(struct disk *disk, uint64_t *segments, size_t max)
{
	struct memory_disk *memory = of(disk);
	size_t count = 0;

	proceeds(memory);
	for (int i = 0; i < MAX_SEGMENTS && count < max; i++)
		if (memory->segments[i].number)
			segments[count++] = memory->segments[i].number;
	return outcome(memory, (int)count);
}

static int create(struct disk *disk, uint64_t number, struct bytes head, uint64_t reserve_bytes)
{
	struct memory_disk *memory = of(disk);
	struct segment *segment = find(memory, 0);

	assert(segment && !find(memory, number));
	if (!proceeds(memory) || memory->full)
		return outcome(memory, -ENOSPC);
	segment->number = number;
	segment->reserved_bytes = reserve_bytes;
	put_bytes(&segment->cached, 0, head.data, head.size);
	sync_segment(segment, head.size);
	return outcome(memory, 0);
}

static int64_t size_of(struct disk *disk, uint64_t number)
{
	const struct segment *segment = find(of(disk), number);

	return segment ? (int64_t)segment->cached.size : -ENOENT;
}

static int read_range(struct disk *disk, uint64_t number, uint64_t offset, void *out, size_t size)
{
	const struct segment *segment = find(of(disk), number);

	assert(segment && offset + size <= segment->cached.size);
	proceeds(of(disk));
	memcpy(out, segment->cached.bytes + offset, size);
	return outcome(of(disk), 0);
}

static int write_range(struct disk *disk, uint64_t number, uint64_t offset, struct bytes data)
{
	struct memory_disk *memory = of(disk);
	struct segment *segment = find(memory, number);
	uint64_t end = offset + data.size;

	assert(segment);
	if (!proceeds(memory) ||
	    (memory->full && end > max_u64(segment->reserved_bytes, segment->cached.size)))
		return outcome(memory, -ENOSPC);
	if (end > SECTOR_BYTES) {
		segment->clean_bytes = min_u64(segment->clean_bytes, offset);
		if (memory->failed && below(memory, 2))
			data.size = below(memory, data.size);
	}
	put_bytes(&segment->cached, offset, data.data, data.size);
	return outcome(memory, 0);
}

static int reserve(struct disk *disk, uint64_t number, uint64_t offset, uint64_t size)
{
	struct memory_disk *memory = of(disk);
	struct segment *segment = find(memory, number);

	assert(segment);
	if (!proceeds(memory) || (memory->full && offset + size > segment->reserved_bytes))
		return outcome(memory, -ENOSPC);
	segment->reserved_bytes = max_u64(segment->reserved_bytes, offset + size);
	return outcome(memory, 0);
}

/* The reservation stays, as the space that a real disk frees here can be had again. */
static int truncate_to(struct disk *disk, uint64_t number, uint64_t size)
{
	struct segment *segment = find(of(disk), number);

	assert(segment);
	if (proceeds(of(disk))) {
		resize(&segment->cached, size);
		segment->clean_bytes = min_u64(segment->clean_bytes, size);
	}
	return outcome(of(disk), 0);
}

static int sync_now(struct disk *disk, uint64_t number)
{
	struct segment *segment = find(of(disk), number);

	assert(segment);
	if (proceeds(of(disk)))
		sync_segment(segment, segment->cached.size);
	return outcome(of(disk), 0);
}

static void sync_start(struct disk *disk, uint64_t number)
{
	assert(!of(disk)->syncing_segment);
	of(disk)->syncing_segment = number;
	of(disk)->syncing_bytes = size_of(disk, number);
}

static int remove_segment(struct disk *disk, uint64_t number)
{
	struct segment *segment = find(of(disk), number);

	if (proceeds(of(disk)) && segment)
		drop_segment(segment);
	return outcome(of(disk), 0);
}

static bool has_room(struct disk *disk, uint64_t size)
{
	(void)size;
	return !of(disk)->full;
}

static int64_t first_segment(struct disk *disk)
{
	return (int64_t)of(disk)->first_segment;
}

static int format(struct disk *disk)
{
	if (!proceeds(of(disk)) || of(disk)->full)
		return outcome(of(disk), -ENOSPC);
	of(disk)->first_segment = 1;
	return outcome(of(disk), 0);
}

static int get(struct disk *disk, uint8_t kind, struct bytes key, uint8_t out[RECORD_MAX_BYTES])
{
	return memory_table_get(&of(disk)->tables[kind], key, out);
}

static int scan(struct disk *disk, uint8_t kind, struct bytes first, struct bytes limit,
		table_visit_fn *visit, void *context)
{
	memory_table_scan(&of(disk)->tables[kind], first, limit, visit, context);
	return 0;
}

static void write_back_start(struct disk *disk, const struct write_back *work)
{
	struct memory_disk *memory = of(disk);

	assert(!memory->writing_segment && work->segment == memory->first_segment);
	memory->writing_segment = work->segment;
	for (int kind = 0; kind < RECORD_KINDS; kind++)
		work->list(work->context, kind, memory_table_append, &memory->writing[kind]);
}

/* A write-back has a step for each table, and one that removes the segment. */
static void end_write_back(struct memory_disk *memory, uint64_t steps)
{
	struct segment *segment = find(memory, memory->writing_segment);

	if (memory->full)
		steps = min_u64(steps, below(memory, RECORD_KINDS));
	for (uint64_t kind = 0; kind < RECORD_KINDS; kind++) {
		if (kind < steps)
			memory_table_merge(&memory->tables[kind], &memory->writing[kind]);
		memory_table_clear(&memory->writing[kind]);
	}
	if (steps >= RECORD_KINDS)
		memory->first_segment = memory->writing_segment + 1;
	if (steps > RECORD_KINDS && segment)
		drop_segment(segment);
	memory->writing_segment = 0;
}

static void poll_events(struct disk *disk, struct disk_events *events)
{
	*events = of(disk)->events;
	of(disk)->events = (struct disk_events){0};
}

static void stop(struct disk *disk)
{
	struct memory_disk *memory = of(disk);

	if (memory->writing_segment)
		end_write_back(memory, below(memory, RECORD_KINDS + 2));
	memory->syncing_segment = 0;
	memory->events = (struct disk_events){0};
}

static const struct disk_ops ops = {
	.list = list,
	.create = create,
	.size = size_of,
	.read = read_range,
	.write = write_range,
	.reserve = reserve,
	.truncate = truncate_to,
	.sync = sync_now,
	.sync_start = sync_start,
	.remove = remove_segment,
	.has_room = has_room,
	.first_segment = first_segment,
	.format = format,
	.get = get,
	.scan = scan,
	.write_back_start = write_back_start,
	.poll = poll_events,
	.stop = stop,
};

struct disk *memory_disk_new(uint64_t seed)
{
	struct memory_disk *memory = must_alloc(sizeof(*memory));

	memory->disk = (struct disk){&ops, .name = "memory"};
	memory->random = seed;
	memory->operations_left = UINT64_MAX;
	return &memory->disk;
}

void memory_disk_free(struct disk *disk)
{
	stop(disk);
	for (int i = 0; i < MAX_SEGMENTS; i++)
		drop_segment(&of(disk)->segments[i]);
	for (int kind = 0; kind < RECORD_KINDS; kind++)
		memory_table_clear(&of(disk)->tables[kind]);
	free(of(disk));
}

bool memory_disk_pending(const struct disk *disk)
{
	return of(disk)->syncing_segment || of(disk)->writing_segment;
}

void memory_disk_finish(struct disk *disk)
{
	struct memory_disk *memory = of(disk);

	if (memory->syncing_segment && (!memory->writing_segment || below(memory, 2))) {
		struct segment *segment = find(memory, memory->syncing_segment);

		if (proceeds(memory) && segment)
			sync_segment(segment, memory->syncing_bytes);
		memory->syncing_segment = 0;
		memory->events.synced = true;
		memory->events.sync_result = outcome(memory, 0);
	} else if (memory->writing_segment) {
		end_write_back(memory, proceeds(memory) ? RECORD_KINDS + 1 : 0);
		memory->events.written_back = true;
		memory->events.write_back_result = outcome(memory, memory->full ? -ENOSPC : 0);
		memory->events.write_back_error = "the write-back failed";
	}
}

void memory_disk_crash(struct disk *disk)
{
	stop(disk);
	of(disk)->failed = false;
	of(disk)->operations_left = UINT64_MAX;
}

static void lose_unsynced(struct memory_disk *memory, struct segment *segment)
{
	size_t from = segment->clean_bytes, to = segment->cached.size;
	enum {
		DROP,
		TEAR,
		HOLES,
		FATES
	} fate = below(memory, FATES);

	if (below(memory, 2))
		persist(segment, 0, SECTOR_BYTES);
	if (below(memory, 2)) /* the new size */
		resize(&segment->durable, to);
	if (fate == TEAR)
		persist(segment, from, from + below(memory, to - from + 1));
	for (; fate == HOLES && from < to; from += SECTOR_BYTES)
		if (below(memory, 4))
			persist(segment, from, from + SECTOR_BYTES);

	segment->cached.size = 0;
	put_bytes(&segment->cached, 0, segment->durable.bytes, segment->durable.size);
	segment->clean_bytes = segment->cached.size;
}

void memory_disk_power_loss(struct disk *disk)
{
	memory_disk_crash(disk);
	for (int i = 0; i < MAX_SEGMENTS; i++)
		if (of(disk)->segments[i].number)
			lose_unsynced(of(disk), &of(disk)->segments[i]);
}

void memory_disk_fail_after(struct disk *disk, uint64_t operations)
{
	of(disk)->operations_left = operations;
}

bool memory_disk_failed(const struct disk *disk)
{
	return of(disk)->failed;
}

void memory_disk_set_full(struct disk *disk, bool full)
{
	of(disk)->full = full;
}

/* Answers for a journal that it does not keep, and writes each generation as tables. */
#include "snapshot/tables/layer_disk.h"

#include <errno.h>
#include <stdlib.h>

#include "common/wire/schema.h"
#include "mds/store/disk/name_filter.h"
#include "mds/store/journal/format.h"

#define FILTER_SIXTEENTHS 2
#define ID_GAP ((uint64_t)1 << 32 << SHARD_BITS)
#define ID_TRIES 16

struct layer_disk {
	struct disk disk;
	struct run *run;
	struct stack *stack;
	size_t base_count;
	struct table_list own;
	struct name_filter filter; /* of the names in its own tables, from the first of those */
	uint64_t filter_bytes;

	bool is_formatted;
	uint8_t header[SEGMENT_HEADER_BYTES]; /* all of the journal that an open reads */
	struct disk_events events;
	struct error error;

	uint64_t next_ids[2][SHARDS]; /* of files and of directories */
	uint32_t id_counts[2][SHARDS];
};

static struct layer_disk *of(const struct disk *disk)
{
	return container_of(disk, struct layer_disk, disk);
}

/* The journal */

static int list(struct disk *disk, uint64_t *segments, size_t max)
{
	(void)disk, (void)segments, (void)max;
	return 0;
}

static int create(struct disk *disk, uint64_t segment, struct bytes head, uint64_t reserve_bytes)
{
	(void)segment, (void)reserve_bytes;
	memcpy(of(disk)->header, head.data, SEGMENT_HEADER_BYTES);
	return 0;
}

static int64_t size_of(struct disk *disk, uint64_t segment)
{
	(void)disk, (void)segment;
	return SEGMENT_HEADER_BYTES;
}

static int read_header(struct disk *disk, uint64_t segment, uint64_t offset, void *out, size_t size)
{
	(void)segment;
	memcpy(out, of(disk)->header + offset, size);
	return 0;
}

static int discard(struct disk *disk, uint64_t segment, uint64_t offset, struct bytes data)
{
	(void)disk, (void)segment, (void)offset, (void)data;
	return 0;
}

static int reserve(struct disk *disk, uint64_t segment, uint64_t offset, uint64_t size)
{
	(void)disk, (void)segment, (void)offset, (void)size;
	return 0;
}

static int sync_now(struct disk *disk, uint64_t segment)
{
	(void)disk, (void)segment;
	return 0;
}

static bool has_room(struct disk *disk, uint64_t size)
{
	(void)disk, (void)size;
	return true;
}

static int64_t first_segment(struct disk *disk)
{
	return of(disk)->is_formatted;
}

static int format(struct disk *disk)
{
	of(disk)->is_formatted = true;
	return 0;
}

/* The tables */

static int get(struct disk *disk, uint8_t kind, struct bytes key, uint8_t out[RECORD_MAX_BYTES])
{
	struct layer_disk *layers = of(disk);
	bool is_not_own = kind == RECORD_REFERENCE && layers->filter.words &&
			  !name_filter_may_have(&layers->filter, key);
	struct bytes value;
	int result = stack_get(layers->stack, is_not_own ? layers->base_count : ALL_TABLES, kind,
			       key, &value);

	if (result)
		return result;
	memcpy(out, value.data, value.size);
	return (int)value.size;
}

static void expect(struct disk *disk, struct bytes key)
{
	if (of(disk)->filter.words)
		name_filter_prefetch(&of(disk)->filter, key);
}

static int scan(struct disk *disk, uint8_t kind, struct bytes first, struct bytes limit,
		table_visit_fn *visit, void *context)
{
	return stack_scan(of(disk)->stack, kind, first, limit, visit, context);
}

struct sink {
	struct table_writer writer;
	struct layer_disk *layers;
};

static bool emit(void *context, struct bytes key, struct bytes value)
{
	struct sink *sink = context;
	struct name_filter *filter = &sink->layers->filter;

	if (sink->writer.info.kind == RECORD_REFERENCE) {
		if (!filter->words) {
			name_filter_init(filter, sink->layers->filter_bytes);
			name_filter_clear(filter);
		}
		name_filter_add(filter, key);
	}
	return table_writer_add(&sink->writer, key, value);
}

/* It runs at once. With no journal to fall back on, a full disk is as final as any failure. */
static void write_back(struct disk *disk, const struct write_back *work)
{
	struct layer_disk *layers = of(disk);
	size_t before = layers->own.count;
	int result = 0;

	for (int i = 0; i < TABLE_KINDS && !result; i++) {
		struct sink sink = {table_writer_new(layers->run, table_kinds[i], &layers->error),
				    layers};

		work->list(work->context, table_kinds[i], emit, &sink);
		result = table_writer_finish(&sink.writer, &layers->own);
	}
	if (layers->filter.words)
		name_filter_flush(&layers->filter);
	for (; before < layers->own.count; before++)
		stack_push(layers->stack, &layers->own.all[before]);
	layers->events.written_back = true;
	layers->events.write_back_result = result ? -EIO : 0;
	layers->events.write_back_error = layers->error.text;
}

static void poll_events(struct disk *disk, struct disk_events *events)
{
	*events = of(disk)->events;
	of(disk)->events = (struct disk_events){0};
}

static void sync_start(struct disk *disk, uint64_t segment)
{
	(void)segment;
	of(disk)->events.synced = true;
}

static void stop(struct disk *disk)
{
	of(disk)->events = (struct disk_events){0};
}

struct disk *layer_disk_new(struct run *run, const struct table_list *base, uint64_t memory_bytes)
{
	static const struct disk_ops ops = {
		.list = list,
		.create = create,
		.size = size_of,
		.read = read_header,
		.write = discard,
		.reserve = reserve,
		.sync = sync_now,
		.sync_start = sync_start,
		.has_room = has_room,
		.first_segment = first_segment,
		.format = format,
		.get = get,
		.expect = expect,
		.scan = scan,
		.write_back_start = write_back,
		.poll = poll_events,
		.stop = stop,
	};
	struct layer_disk *layers = must_alloc(sizeof(*layers));

	layers->disk = (struct disk){&ops, run->directory, .is_transient = true};
	layers->run = run;
	layers->stack = stack_new(run, base->all, base->count);
	layers->base_count = base->count;
	layers->filter_bytes = memory_bytes / 16 * FILTER_SIXTEENTHS;
	return &layers->disk;
}

void layer_disk_free(struct disk *disk)
{
	if (!disk)
		return;
	stack_free(of(disk)->stack);
	table_list_free(&of(disk)->own);
	if (of(disk)->filter.words)
		name_filter_free(&of(disk)->filter);
	free(of(disk));
}

const struct table_list *layer_disk_tables(const struct disk *disk)
{
	return &of(disk)->own;
}

bool layer_disk_has_news(const struct disk *disk)
{
	return of(disk)->events.written_back || of(disk)->events.synced;
}

/* Ids */

static bool note_found(void *is_found, struct bytes key, struct bytes value)
{
	(void)key, (void)value;
	*(bool *)is_found = true;
	return false;
}

/* Ids count up from a random place, after which the tables have none for a long way. */
static uint64_t find_gap(struct layer_disk *layers, uint8_t type, uint16_t shard)
{
	for (int tries = 0; tries < ID_TRIES; tries++) {
		uint64_t start = (type == TYPE_DIRECTORY ? JOB_DIRECTORY_IDS : JOB_FILE_IDS) +
				 (id_random() % (JOB_ID_RANGE - ID_GAP) / SHARDS * SHARDS | shard);
		struct key low = inode_key(start), high = inode_key(start + ID_GAP);
		uint8_t first[KEY_MAX_ENCODED_BYTES], limit[KEY_MAX_ENCODED_BYTES];
		bool is_found = false;

		if (stack_scan(layers->stack, RECORD_INODE,
			       (struct bytes){first, key_encode(&low, first)},
			       (struct bytes){limit, key_encode(&high, limit)}, note_found,
			       &is_found))
			return 0;
		if (!is_found)
			return start;
	}
	return 0;
}

uint64_t layer_disk_new_id(struct disk *disk, uint8_t type, uint16_t shard)
{
	uint64_t *next = &of(disk)->next_ids[type == TYPE_DIRECTORY][shard];

	if (of(disk)->id_counts[type == TYPE_DIRECTORY][shard]++ == 0 || !*next)
		*next = find_gap(of(disk), type, shard);
	else
		*next += SHARDS;
	return *next;
}

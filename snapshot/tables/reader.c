/*
 * Reads RocksDB's block-based format. Its C API reads a table only as part of a database, which
 * would mean copying it whole and writing to it. A table is untrusted: every length is checked.
 */
#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "common/wire/codec.h"
#include "snapshot/tables/table.h"

#define FOOTER_BYTES 53
#define FOOTER_MAGIC 0x88e241b785f4cff7ULL
#define TRAILER_BYTES 5 /* of a block: its compression, and a checksum */
#define LAST_BYTE_FACTOR 0x6b9083d9U
#define SUFFIX_BYTES 8 /* of a key: whether it is a put, and a sequence number */
#define DATA_MAX_BYTES (64 * KIB)
#define INDEX_MAX_BYTES (64 * MIB)
#define BLOCKS_PER_SAMPLE 64

struct place {
	uint64_t offset, size;
};

/* A block, and a cursor in it. Keys share a prefix with the one before, except at a restart. */
struct block {
	uint8_t *data;
	struct place place;
	uint32_t end, restarts; /* of its entries; how many */
	uint32_t next;
	bool has_entry;
	size_t key_size;
	uint8_t key[KEY_MAX_ENCODED_BYTES + SUFFIX_BYTES];
	struct bytes value;
};

struct table_reader {
	const struct run *run;
	struct table_info info;
	struct error *error;
	struct object object;
	struct place index_place;
	struct block index, data;
	struct record record;
};

struct table_reader *table_reader_new(const struct run *run, const struct table_info *info,
				      struct error *error)
{
	struct table_reader *table = must_alloc(sizeof(*table));

	table->run = run;
	table->info = *info;
	table->error = error;
	table->object.fd = -1;
	return table;
}

void table_reader_free(struct table_reader *table)
{
	table_close(table);
	free(table->index.data);
	free(table->data.data);
	free(table);
}

bool table_is_open(const struct table_reader *table)
{
	return table->object.fd >= 0;
}

void table_close(struct table_reader *table)
{
	object_close(&table->object);
}

static int damaged(const struct table_reader *table, const char *how)
{
	return object_is_damaged(&table->object, how, table->error);
}

static uint32_t u32_at(const uint8_t *bytes)
{
	uint32_t number;

	memcpy(&number, bytes, sizeof(number));
	return le32toh(number);
}

static void codec_place(struct codec *codec, struct place *place)
{
	codec_varint(codec, &place->offset);
	codec_varint(codec, &place->size);
}

static int read_footer(struct table_reader *table)
{
	size_t size = min_u64(table->info.size_bytes, TABLE_TAIL_BYTES);
	uint8_t tail[TABLE_TAIL_BYTES];
	int result = object_read(&table->object, tail, size, table->info.size_bytes - size,
				 table->error);

	if (result)
		return result;
	if (size < FOOTER_BYTES || XXH3_64bits(tail, size) != table->info.tail_hash)
		return damaged(table, "its end is not what the manifest says");

	const uint8_t *footer = tail + size - FOOTER_BYTES;
	struct codec places = decoder((struct bytes){footer + 1, 40});

	codec_place(&places, &(struct place){0});
	codec_place(&places, &table->index_place);
	if (places.failed || footer[0] != TABLE_CHECKSUM_XXH3 ||
	    u32_at(footer + 41) != TABLE_FORMAT_VERSION ||
	    (u32_at(footer + 45) | (uint64_t)u32_at(footer + 49) << 32) != FOOTER_MAGIC)
		return damaged(table, "it is no table of this format");
	return 0;
}

int table_check(struct table_reader *table)
{
	if (table_is_open(table))
		return 0;

	int result = object_open(&table->object, table->run, table->info.id, table->info.size_bytes,
				 table->error)
			     ?: read_footer(table);

	if (result)
		table_close(table);
	return result;
}

/* Blocks */

static int load(struct table_reader *table, struct block *block, struct place place,
		size_t max_bytes)
{
	if (block->place.size && !memcmp(&block->place, &place, sizeof(place)))
		return 0;

	int result = table_check(table);

	block->place.size = block->has_entry = 0;
	if (result)
		return result;
	if (place.size > max_bytes || place.size < sizeof(uint32_t))
		return damaged(table, "a block has an impossible size");
	block->data = must_realloc(block->data, place.size + TRAILER_BYTES);
	result = object_read(&table->object, block->data, place.size + TRAILER_BYTES, place.offset,
			     table->error);
	if (result)
		return result;

	const uint8_t *trailer = block->data + place.size;

	if (((uint32_t)XXH3_64bits(block->data, place.size) ^ trailer[0] * LAST_BYTE_FACTOR) !=
	    u32_at(trailer + 1))
		return damaged(table, "a block fails its checksum");
	block->restarts = u32_at(trailer - sizeof(uint32_t));
	if (trailer[0] || !block->restarts || block->restarts >= place.size / sizeof(uint32_t))
		return damaged(table, "a block is of an unknown form");
	block->end = place.size - (block->restarts + 1) * sizeof(uint32_t);
	block->place = place;
	return 0;
}

static struct bytes key_of(const struct block *block)
{
	return (struct bytes){block->key, block->key_size - SUFFIX_BYTES};
}

/* False if the entry makes no sense. */
static bool step(struct block *block)
{
	block->has_entry = false;
	if (block->next >= block->end)
		return block->next == block->end;

	const uint8_t *at = block->data + block->next;
	struct codec codec = decoder((struct bytes){at, block->end - block->next});
	uint64_t shared = at[0], fresh = at[1], value_size = at[2];

	if ((shared | fresh | value_size) < 128 && codec_left(&codec) >= 3) {
		codec.at += 3;
	} else {
		codec_varint(&codec, &shared);
		codec_varint(&codec, &fresh);
		codec_varint(&codec, &value_size);
	}
	if (codec.failed || shared > block->key_size || fresh > sizeof(block->key) - shared ||
	    shared + fresh < SUFFIX_BYTES || value_size > RECORD_MAX_BYTES ||
	    fresh + value_size > codec_left(&codec))
		return false;
	memcpy(block->key + shared, codec.at, fresh);
	block->key_size = shared + fresh;
	block->value = (struct bytes){codec.at + fresh, value_size};
	block->next = codec.at + fresh + value_size - block->data;
	block->has_entry = true;
	return true;
}

static bool restart_at(struct block *block, uint32_t restart)
{
	block->next = u32_at(block->data + block->end + restart * sizeof(uint32_t));
	block->key_size = 0;
	return step(block);
}

static bool seek(struct block *block, struct bytes key)
{
	uint32_t low = 0, high = block->restarts - 1;

	while (low < high) {
		uint32_t middle = high - (high - low) / 2;

		if (!restart_at(block, middle) || !block->has_entry)
			return false;
		if (bytes_compare(key_of(block), key) < 0)
			low = middle;
		else
			high = middle - 1;
	}

	bool is_sound = restart_at(block, low);

	while (is_sound && block->has_entry && bytes_compare(key_of(block), key) < 0)
		is_sound = step(block);
	return is_sound;
}

/* The cursor */

static int nonsense(struct table_reader *table)
{
	table->record = (struct record){0};
	return damaged(table, "a block makes no sense");
}

static int load_indexed(struct table_reader *table)
{
	struct codec codec = decoder(table->index.value);
	struct place place;

	codec_place(&codec, &place);
	return codec.failed ? nonsense(table) : load(table, &table->data, place, DATA_MAX_BYTES);
}

/* From the end of a block, it goes on to the next. */
static int settle(struct table_reader *table)
{
	struct block *data = &table->data;

	table->record = (struct record){0};
	while (!data->has_entry) {
		if (!step(&table->index))
			return nonsense(table);
		if (!table->index.has_entry)
			return 0;

		int result = load_indexed(table);

		if (result || !restart_at(data, 0))
			return result ?: nonsense(table);
	}
	table->record.key = key_of(data);
	if (data->key[table->record.key.size])
		table->record.value = data->value;
	return 0;
}

static int load_index(struct table_reader *table)
{
	if (table->index.place.size)
		return 0;
	return table_check(table)
		       ?: load(table, &table->index, table->index_place, INDEX_MAX_BYTES);
}

int table_seek(struct table_reader *table, struct bytes key)
{
	const struct block *data = &table->data;

	/* Walks ask for keys in order, and the next is seldom far. */
	if (table->record.key.data && bytes_compare(table->record.key, key) < 0 &&
	    bytes_compare(key, key_of(&table->index)) <= 0) {
		while (data->has_entry && bytes_compare(key_of(data), key) < 0)
			if (!step(&table->data))
				return nonsense(table);
		return settle(table);
	}

	int result = load_index(table);

	table->record = (struct record){0};
	if (result || !seek(&table->index, key))
		return result ?: nonsense(table);
	if (!table->index.has_entry)
		return 0;
	result = load_indexed(table);
	return result ?: seek(&table->data, key) ? settle(table) : nonsense(table);
}

int table_next(struct table_reader *table)
{
	uint8_t last[KEY_MAX_ENCODED_BYTES];
	struct bytes before = {memcpy(last, table->record.key.data, table->record.key.size),
			       table->record.key.size};
	int result = step(&table->data) ? settle(table) : nonsense(table);

	if (!result && table->record.key.data && bytes_compare(before, table->record.key) >= 0)
		return nonsense(table);
	return result;
}

const struct record *table_record(const struct table_reader *table)
{
	return &table->record;
}

int table_sample(struct table_reader *table, void (*visit)(void *context, struct bytes key),
		 void *context)
{
	int result = load_index(table);

	table->record = (struct record){0};
	for (uint32_t i = 0; !result && i < table->index.restarts; i += BLOCKS_PER_SAMPLE) {
		if (!restart_at(&table->index, i) || !table->index.has_entry)
			return nonsense(table);
		visit(context, key_of(&table->index));
	}
	return result;
}

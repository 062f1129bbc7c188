/* Rows in an arena of chunks, found through an open-addressing hash table. */
#include "mds/store/generation.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "mds/store/block.h"

#define ROW_ALIGN 8
#define MIN_CHUNK_BYTES (2 * (uint64_t)RECORD_MAX_BYTES) /* a row must fit one, with its key */
#define MIN_SLOTS 64
/* Two slots of the hash table, and a place in a scan's order. */
#define INDEX_BYTES_PER_ROW (2 * sizeof(struct slot) + sizeof(row_ref))

struct slot {
	uint32_t tag; /* its low bits are the slot's home, so the table grows without the rows */
	row_ref ref;
};

struct generation {
	char **chunks;
	size_t chunk_count;
	unsigned int chunk_bits;
	uint64_t used_bytes; /* as if the chunks lay end to end */
	struct slot *slots;
	size_t slot_count;
	size_t row_count;
	row_ref newest[GROUPS];
};

struct generation *generation_new(uint64_t expected_bytes)
{
	struct generation *generation = must_alloc(sizeof(*generation));
	uint64_t chunk_bytes =
		min_u64(max_u64(expected_bytes / 8, MIN_CHUNK_BYTES), HUGE_PAGE_BYTES);

	generation->chunk_bits = 63 - __builtin_clzll(chunk_bytes);
	generation->used_bytes = ROW_ALIGN;
	generation->slot_count = MIN_SLOTS;
	generation->slots = must_alloc(MIN_SLOTS * sizeof(struct slot));
	return generation;
}

void generation_free(struct generation *generation)
{
	for (size_t i = 0; i < generation->chunk_count; i++)
		free(generation->chunks[i]);
	free(generation->chunks);
	free(generation->slots);
	free(generation);
}

void generation_clear(struct generation *generation)
{
	memset(generation->slots, 0, generation->slot_count * sizeof(struct slot));
	memset(generation->newest, 0, sizeof(generation->newest));
	generation->row_count = 0;
	generation->used_bytes = ROW_ALIGN;
}

uint64_t generation_bytes(const struct generation *generation)
{
	return generation->used_bytes + generation->row_count * INDEX_BYTES_PER_ROW;
}

static struct row *row_at(const struct generation *generation, row_ref ref)
{
	uint64_t offset = (uint64_t)ref * ROW_ALIGN;

	return (struct row *)(generation->chunks[offset >> generation->chunk_bits] +
			      (offset & ((1ULL << generation->chunk_bits) - 1)));
}

const struct row *generation_row(const struct generation *generation, row_ref ref)
{
	return row_at(generation, ref);
}

row_ref generation_newest(const struct generation *generation, uint16_t group)
{
	return generation->newest[group];
}

static row_ref alloc_row(struct generation *generation, size_t size)
{
	unsigned int bits = generation->chunk_bits;
	size_t chunk = (generation->used_bytes + size - 1) >> bits;
	uint64_t offset = max_u64(generation->used_bytes, chunk << bits);

	if (chunk == generation->chunk_count) {
		generation->chunks = must_realloc(generation->chunks, (chunk + 1) * sizeof(char *));
		generation->chunks[generation->chunk_count++] = block_alloc(1ULL << bits);
	}
	generation->used_bytes = offset + size;
	assert(offset / ROW_ALIGN <= UINT32_MAX);
	return offset / ROW_ALIGN;
}

static uint32_t tag_of(const struct key *key)
{
	uint64_t mixed = (key->id + ((uint64_t)key->kind << 62)) * 0x9e3779b97f4a7c15 ^ key->hash;

	return ((mixed ^ mixed >> 32) * 0xd6e8feb86659fd93) >> 32;
}

static bool has_key(const struct row *row, const struct key *key)
{
	return row->id == key->id && row->hash == key->hash &&
	       row->group == group_of(key->kind, key->shard) && row->name_size == key->name_size &&
	       (!key->name_size || !memcmp(row->bytes, key->name, key->name_size));
}

/* The key's slot, or the empty one where it would go. */
static struct slot *probe(const struct generation *generation, const struct key *key, uint32_t tag)
{
	size_t mask = generation->slot_count - 1;

	for (size_t i = tag & mask;; i = (i + 1) & mask) {
		struct slot *slot = &generation->slots[i];

		if (!slot->ref || (slot->tag == tag && has_key(row_at(generation, slot->ref), key)))
			return slot;
	}
}

static void grow_slots(struct generation *generation)
{
	size_t count = 2 * generation->slot_count;
	struct slot *slots = block_alloc(count * sizeof(*slots));

	memset(slots, 0, count * sizeof(*slots));
	for (size_t old = 0; old < generation->slot_count; old++) {
		size_t i = generation->slots[old].tag & (count - 1);

		if (!generation->slots[old].ref)
			continue;
		while (slots[i].ref)
			i = (i + 1) & (count - 1);
		slots[i] = generation->slots[old];
	}
	free(generation->slots);
	generation->slots = slots;
	generation->slot_count = count;
}

void generation_prefetch(const struct generation *generation, const struct key *key)
{
	__builtin_prefetch(&generation->slots[tag_of(key) & (generation->slot_count - 1)]);
}

const struct row *generation_find(const struct generation *generation, const struct key *key)
{
	const struct slot *slot = probe(generation, key, tag_of(key));

	return slot->ref ? row_at(generation, slot->ref) : NULL;
}

static row_ref new_row(struct generation *generation, const struct key *key, size_t value_size)
{
	size_t fixed_size = offsetof(struct row, bytes) + key->name_size;
	size_t size = (fixed_size + value_size + ROW_ALIGN - 1) & ~(size_t)(ROW_ALIGN - 1);
	row_ref ref = alloc_row(generation, size);
	struct row *row = row_at(generation, ref);

	*row = (struct row){.id = key->id,
			    .hash = key->hash,
			    .group = group_of(key->kind, key->shard),
			    .value_room = size - fixed_size,
			    .name_size = key->name_size};
	if (key->name_size)
		memcpy(row->bytes, key->name, key->name_size);
	return ref;
}

static row_ref set_value(struct generation *generation, const struct key *key, struct bytes value)
{
	uint32_t tag = tag_of(key);
	struct slot *slot;
	struct row *row;

	if (generation->row_count >= generation->slot_count / 4 * 3)
		grow_slots(generation);
	slot = probe(generation, key, tag);
	if (!slot->ref) {
		generation->row_count++;
		*slot = (struct slot){tag, new_row(generation, key, value.size)};
	} else if (row_at(generation, slot->ref)->value_room < value.size) {
		row_at(generation, slot->ref)->replaced = true;
		slot->ref = new_row(generation, key, value.size);
	}
	row = row_at(generation, slot->ref);
	row->value_size = value.size;
	if (value.size) /* it may be the row's own, from store_get() */
		memmove(row->bytes + row->name_size, value.data, value.size);
	return slot->ref;
}

static void change(struct generation *generation, const struct key *key, struct bytes value,
		   bool deleted)
{
	row_ref ref = set_value(generation, key, value);
	struct row *row = row_at(generation, ref);

	row->deleted = deleted;
	if (row->changed)
		return;
	row->changed = true;
	row->older = generation->newest[row->group];
	generation->newest[row->group] = ref;
}

void generation_put(struct generation *generation, const struct key *key, struct bytes value)
{
	change(generation, key, value, false);
}

void generation_delete(struct generation *generation, const struct key *key)
{
	change(generation, key, (struct bytes){0}, true);
}

void generation_cache(struct generation *generation, const struct key *key, struct bytes value)
{
	set_value(generation, key, value);
}

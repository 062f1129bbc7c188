/* A Bloom filter that keeps all bits of a key in one word. */
#include "mds/store/disk/name_filter.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "mds/store/block.h"

#define BITS_PER_KEY 4
#define KEYS_PER_WORD 14

void name_filter_init(struct name_filter *filter, uint64_t size_bytes)
{
	*filter = (struct name_filter){
		.word_count = min_u64(size_bytes / sizeof(uint64_t) + 1, UINT32_MAX)};
	filter->words = block_alloc(filter->word_count * sizeof(uint64_t));
}

void name_filter_free(struct name_filter *filter)
{
	free((void *)filter->words);
}

void name_filter_clear(struct name_filter *filter)
{
	memset((void *)filter->words, 0, filter->word_count * sizeof(uint64_t));
	filter->added = 0;
}

static _Atomic uint64_t *word_of(const struct name_filter *filter, uint64_t hash)
{
	return &filter->words[(hash >> 32) * filter->word_count >> 32];
}

static uint64_t bits_of(uint64_t hash)
{
	uint64_t bits = 0;

	for (int i = 0; i < BITS_PER_KEY; i++)
		bits |= 1ULL << (hash >> 6 * i & 63);
	return bits;
}

void name_filter_flush(struct name_filter *filter)
{
	for (; filter->queued; filter->queued--) {
		uint64_t hash = filter->queue[filter->queued - 1];
		_Atomic uint64_t *word = word_of(filter, hash);

		atomic_store_explicit(
			word, atomic_load_explicit(word, memory_order_relaxed) | bits_of(hash),
			memory_order_relaxed);
	}
}

void name_filter_add(struct name_filter *filter, struct bytes key)
{
	uint64_t hash = XXH3_64bits(key.data, key.size);

	if (filter->queued == ARRAY_SIZE(filter->queue))
		name_filter_flush(filter);
	__builtin_prefetch((const void *)word_of(filter, hash));
	filter->queue[filter->queued++] = hash;
	filter->added++;
}

void name_filter_prefetch(const struct name_filter *filter, struct bytes key)
{
	__builtin_prefetch((const void *)word_of(filter, XXH3_64bits(key.data, key.size)));
}

bool name_filter_may_have(const struct name_filter *filter, struct bytes key)
{
	uint64_t hash = XXH3_64bits(key.data, key.size), bits = bits_of(hash);

	return (atomic_load_explicit(word_of(filter, hash), memory_order_relaxed) & bits) == bits;
}

uint64_t name_filter_capacity(const struct name_filter *filter)
{
	return filter->word_count * KEYS_PER_WORD;
}

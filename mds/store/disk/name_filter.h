/*
 * One Bloom filter over all references in the tables. Every create looks for a name that is not
 * there; this answers with one cache miss where RocksDB would ask the filter of each sorted run.
 */
#pragma once

#include <stdatomic.h>

#include "common/base/util.h"

/* One thread may add while another asks. */
struct name_filter {
	_Atomic uint64_t *words;
	size_t word_count;
	uint64_t queue[32]; /* hashes whose words are on their way into the cache */
	size_t queued;
	uint64_t added;
};

/* Clear it before the first use. */
void name_filter_init(struct name_filter *filter, uint64_t size_bytes);
void name_filter_free(struct name_filter *filter);
void name_filter_clear(struct name_filter *filter);

/* A key that is added counts after the next flush. */
void name_filter_add(struct name_filter *filter, struct bytes key);
void name_filter_flush(struct name_filter *filter);

void name_filter_prefetch(const struct name_filter *filter, struct bytes key);
bool name_filter_may_have(const struct name_filter *filter, struct bytes key);

/* The number of keys at which about one in seven absent keys gets through. */
uint64_t name_filter_capacity(const struct name_filter *filter);

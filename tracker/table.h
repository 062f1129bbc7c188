/* One range of the dirty set, in the memory of one thread. */
#pragma once

#include "common/base/util.h"
#include "common/wire/dirty_packet.h"

struct table;

struct table *table_new(uint32_t first_set, uint32_t sets, uint32_t ways);
void table_free(struct table *table);

/* The others take only a set for which this holds, and a tag other than 0. */
bool table_has_set(const struct table *table, uint32_t set);

bool table_contains(const struct table *table, uint32_t set, uint32_t tag);
/* False if the set is full. */
bool table_insert(struct table *table, uint32_t set, uint32_t tag);
void table_remove(struct table *table, uint32_t set, uint32_t tag);

uint64_t table_tag_count(const struct table *table);

/* Reports up to `most` tags, from where the last call stopped. */
void table_sweep(struct table *table, uint32_t most,
		 void (*report)(void *context, uint32_t set, uint32_t tag), void *context);

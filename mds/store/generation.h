/* The records of one journal segment in memory, with those that were read from the tables. */
#pragma once

#include "common/wire/record.h"

struct generation;

/* Names a record within its generation, in half the bytes of a pointer. 0 is none. */
typedef uint32_t row_ref;

/* A record in memory. It never moves. */
struct row {
	uint64_t id;
	uint64_t hash;
	row_ref older; /* in the chain of changed rows of this kind and shard */
	uint16_t group;
	uint16_t value_size;
	uint16_t value_room;
	uint8_t name_size;
	bool changed : 1; /* and so in its chain; otherwise a copy of what the tables hold */
	bool deleted : 1;
	bool replaced : 1; /* by a larger row with the same key */
	char bytes[];	   /* the name, then the value */
};

#define GROUPS (RECORD_KINDS * SHARDS)

static inline uint16_t group_of(uint8_t kind, uint16_t shard)
{
	return kind * SHARDS + shard;
}

static inline struct key row_key(const struct row *row)
{
	return (struct key){.id = row->id,
			    .hash = row->hash,
			    .name = row->bytes,
			    .shard = row->group % SHARDS,
			    .kind = row->group / SHARDS,
			    .name_size = row->name_size};
}

static inline struct bytes row_value(const struct row *row)
{
	return (struct bytes){row->bytes + row->name_size, row->value_size};
}

/* It takes memory as it fills, and can grow past the size that it expects. */
struct generation *generation_new(uint64_t expected_bytes);
void generation_free(struct generation *generation);

/* Forgets all rows and keeps the memory. */
void generation_clear(struct generation *generation);

/* The memory that its rows take, with their share of the indexes. */
uint64_t generation_bytes(const struct generation *generation);

/* Lets the cache miss of a coming generation_find() overlap with other work. */
void generation_prefetch(const struct generation *generation, const struct key *key);

/* The row may be a deleted one. */
const struct row *generation_find(const struct generation *generation, const struct key *key);

void generation_put(struct generation *generation, const struct key *key, struct bytes value);
void generation_delete(struct generation *generation, const struct key *key);

/* Keeps a copy of what the tables hold, for a key that generation_find() has just missed. */
void generation_cache(struct generation *generation, const struct key *key, struct bytes value);

/* The start of a group's chain. Rows join at the start, so the rest of a chain never changes. */
row_ref generation_newest(const struct generation *generation, uint16_t group);
const struct row *generation_row(const struct generation *generation, row_ref ref);

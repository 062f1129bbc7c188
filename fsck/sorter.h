/* Sorts any number of facts in bounded memory. What does not fit goes to files in $TMPDIR. */
#pragma once

#include "fsck/check.h"

/* Something that is known about an id. What the fields mean depends on the kind. */
struct fact {
	uint64_t id;
	uint64_t other;
	uint64_t number;
	uint8_t kind;
	uint16_t size;
	char bytes[INODE_MAX_BYTES];
};

enum fact_order {
	BY_KIND, /* id, kind, other, bytes */
	BY_NAME, /* id, bytes, kind */
};

/* What the sorters of one check share. After a failure they all take nothing and give nothing. */
struct workspace {
	const struct fsck_io *io;
	uint64_t sorter_bytes;
	uint64_t steps;
	int failure;
	struct error *error;
};

struct sorter;

struct sorter *sorter_new(struct workspace *workspace, enum fact_order order);
void sorter_free(struct sorter *sorter);

void sorter_add(struct sorter *sorter, const struct fact *fact);
uint64_t sorter_count(const struct sorter *sorter);

/* The least fact that has not been taken, or NULL. Nothing can be added after this. */
const struct fact *sorter_peek(struct sorter *sorter);

/* Takes the least fact, if it is about this id and of this kind. */
bool sorter_take(struct sorter *sorter, uint64_t id, uint8_t kind, struct fact *fact);

static inline struct bytes fact_bytes(const struct fact *fact)
{
	return (struct bytes){fact->bytes, fact->size};
}

static inline void fact_set_bytes(struct fact *fact, struct bytes bytes)
{
	fact->size = bytes.size;
	memcpy(fact->bytes, bytes.data, fact->size);
}

/*
 * A listing comes shard by shard, and so do the stats or deletes that follow it. A row costs a scan
 * a fraction of what it costs a lookup, so a long run of lookups in one shard has that shard read.
 */
#pragma once

#include "mds/store/disk.h"
#include "mds/store/generation.h"
#include "mds/store/key.h"

/* For one kind of record. It starts zeroed. */
struct read_ahead {
	uint64_t streak; /* of lookups that found their record in the tables, in this shard */
	uint16_t shard;
	uint8_t passes; /* that have reached the shard's end; the first starts part-way */
	size_t cursor_size;
	uint8_t cursor[KEY_MAX_ENCODED_BYTES];
};

/* Notes that the tables had this key, and may cache rows that neither generation has. */
void read_ahead_after(struct read_ahead *ahead, const struct key *key, struct disk *disk,
		      struct generation *active, const struct generation *frozen);

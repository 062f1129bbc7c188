/* Adds one sorted run to a table: writes an SST file, and has RocksDB ingest it. */
#pragma once

#include <stdatomic.h>

#include "mds/store/disk.h"
#include "mds/store/disk/database.h"
#include "mds/store/disk/name_filter.h"

/*
 * Each run opens with this key, which sorts below all records. Its value is the first segment that
 * the table lacks, big-endian, so that number moves atomically with the records.
 */
#define MARK_KEY ((struct bytes){"", 1})

/*
 * Adds the keys that it writes to the filter, if there is one. Waits while compaction is far
 * behind. Ends early with -ECANCELED once *stopping is set.
 */
int run_add(struct database *database, uint8_t kind, const struct write_back *work,
	    struct name_filter *filter, const atomic_bool *stopping, struct error *error);

/* Whether the table takes no more runs until a compaction has merged some. */
bool run_limit_reached(const struct database *database, uint8_t kind);

/*
 * All I/O of a store, as one table of functions: numbered journal segments, and a sorted table for
 * each kind of record. disk/file_disk.h is the real one; tests have one in memory.
 *
 * One thread makes all calls. Results are 0, a count, or a negative errno; a full disk or quota is
 * always -ENOSPC.
 */
#pragma once

#include <inttypes.h>

#include "common/base/error.h"
#include "common/wire/record.h"

/* The path of a segment, from the disk's name and the segment's number. */
#define SEGMENT_PREFIX "journal-"
#define SEGMENT_PATH "%s/" SEGMENT_PREFIX "%08" PRIu64

struct disk {
	const struct disk_ops *ops;
	const char *name;
	/*
	 * A job's disk is never opened again, so it gets no changes in its journal. Its names are
	 * placed by parent, so it gets no entries either: the references serve as those.
	 */
	bool is_transient;
};

/* Returns false to end the scan. */
typedef bool table_visit_fn(void *context, struct bytes key, struct bytes value);

/* Takes one record; a value without data is a deletion. Returns false to end the listing. */
typedef bool table_emit_fn(void *sink, struct bytes key, struct bytes value);

/* The records of one segment. They do not change while the write-back runs, on any thread. */
struct write_back {
	uint64_t segment;
	const void *context;
	/* Lists the records of one kind in the order of their keys. */
	void (*list)(const void *context, uint8_t kind, table_emit_fn *emit, void *sink);
};

/* Background work that has ended since the last poll. */
struct disk_events {
	bool synced;
	bool written_back;
	int sync_result;
	int write_back_result;
	const char *write_back_error; /* if it failed; valid until the next write-back */
};

struct disk_ops {
	/* Stores the numbers of at most max segments, in any order, and returns their count. */
	int (*list)(struct disk *disk, uint64_t *segments, size_t max);
	/* Makes a segment, durably and atomically. After -ENOSPC there is none. */
	int (*create)(struct disk *disk, uint64_t segment, struct bytes head,
		      uint64_t reserve_bytes);
	int64_t (*size)(struct disk *disk, uint64_t segment);
	/* Reads all of the range, or fails. */
	int (*read)(struct disk *disk, uint64_t segment, uint64_t offset, void *out, size_t size);
	/* Power loss may keep any part of unsynced writes, but never splits the first 64 bytes. */
	int (*write)(struct disk *disk, uint64_t segment, uint64_t offset, struct bytes data);
	/* Sets space aside so that writes to the range cannot fail for want of it. Keeps the size.
	 */
	int (*reserve)(struct disk *disk, uint64_t segment, uint64_t offset, uint64_t size);
	int (*truncate)(struct disk *disk, uint64_t segment, uint64_t size);
	int (*sync)(struct disk *disk, uint64_t segment);
	/* Starts a sync in the background; one at a time. */
	void (*sync_start)(struct disk *disk, uint64_t segment);
	int (*remove)(struct disk *disk, uint64_t segment);
	/* Whether it is worth trying again what failed with -ENOSPC. */
	bool (*has_room)(struct disk *disk, uint64_t size);

	/* The first segment that the tables do not hold in full; 0 before format(). */
	int64_t (*first_segment)(struct disk *disk);
	/* Durably makes that number 1. */
	int (*format)(struct disk *disk);
	/* Returns the size of the value, -ENOENT or -EIO. */
	int (*get)(struct disk *disk, uint8_t kind, struct bytes key,
		   uint8_t out[RECORD_MAX_BYTES]);
	/* A hint that get() will follow for this reference. It may be NULL. */
	void (*expect)(struct disk *disk, struct bytes key);
	/* Visits in order the keys from first up to, but not including, limit. */
	int (*scan)(struct disk *disk, uint8_t kind, struct bytes first, struct bytes limit,
		    table_visit_fn *visit, void *context);
	/*
	 * In the background, and one at a time: adds the records to the tables, each table
	 * atomically and durably, moves first_segment() past their segment, and then removes it.
	 */
	void (*write_back_start)(struct disk *disk, const struct write_back *work);

	/*
	 * Between write-backs: returns a disk whose get() and scan() go on showing the tables as
	 * they are now, until forget(). There is one at a time. Both may be NULL.
	 */
	struct disk *(*keep)(struct disk *disk);
	void (*forget)(struct disk *disk);

	void (*poll)(struct disk *disk, struct disk_events *events);
	/* Ends all background work, finished or not, and forgets its events. */
	void (*stop)(struct disk *disk);
};

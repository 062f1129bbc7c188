/* A disk in memory, without threads, whose faults all follow from a seed and the test's calls. */
#pragma once

#include "mds/store/disk.h"

struct disk *memory_disk_new(uint64_t seed);
void memory_disk_free(struct disk *disk);

/* Whether a background sync or write-back waits for memory_disk_finish(). */
bool memory_disk_pending(const struct disk *disk);

/* Ends one of them, chosen at random. The disk has then signaled: commit the store. */
void memory_disk_finish(struct disk *disk);

/*
 * The process dies. What it wrote stays; a running write-back reaches all, some or none of the
 * tables. Ends memory_disk_fail_after(). The store may be closed before or after.
 */
void memory_disk_crash(struct disk *disk);

/* A crash that also drops or tears the unsynced writes of each segment, or leaves holes in them. */
void memory_disk_power_loss(struct disk *disk);

/*
 * After this many more operations, all fail with -EIO until a crash. The first to fail may take
 * effect in part or in full. Reads of the tables do not count, and do not fail.
 */
void memory_disk_fail_after(struct disk *disk, uint64_t operations);

/* Whether an operation has failed that way since the last crash. */
bool memory_disk_failed(const struct disk *disk);

/* While the disk is full, only space that is reserved can be written. */
void memory_disk_set_full(struct disk *disk, bool full);

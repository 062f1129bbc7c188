/* The real disk: a directory with the journal's files and a RocksDB, and two background threads. */
#pragma once

#include "mds/store/disk.h"

/*
 * Makes the directory if need be, and locks it: -EBUSY if another process has. Pass the same
 * memory_bytes as to store_open(); the two take different shares of it.
 */
int file_disk_open(struct disk **disk, const char *path, uint64_t memory_bytes,
		   struct error *error);
void file_disk_close(struct disk *disk);

/* An eventfd that is written to whenever background work ends. */
int file_disk_event_fd(const struct disk *disk);

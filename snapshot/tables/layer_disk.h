/*
 * A worker's disk whose tables are a snapshot's, with its own on top. It keeps no journal: what is
 * not published is of no use. Names must be placed by parent.
 */
#pragma once

#include "snapshot/tables/stack.h"

struct disk *layer_disk_new(struct run *run, const struct table_list *base, uint64_t memory_bytes);
void layer_disk_free(struct disk *disk);

/* Whether its store should commit again, to hear that a write-back has ended. */
bool layer_disk_has_news(const struct disk *disk);

/* The tables that it has written. */
const struct table_list *layer_disk_tables(const struct disk *disk);

/* An id that nothing else on the disk has, or 0 if the tables cannot be read. */
uint64_t layer_disk_new_id(struct disk *disk, uint8_t type, uint16_t shard);

/* One table of the memory disk: records in a sorted array. Start it zeroed. */
#pragma once

#include "mds/store/disk.h"

struct memory_table {
	struct memory_record **records;
	size_t count;
};

void memory_table_clear(struct memory_table *table);

/* A table_emit_fn that builds a table, deletions included, from ascending keys. */
bool memory_table_append(void *sink, struct bytes key, struct bytes value);

/* Applies and empties a table that was built so. */
void memory_table_merge(struct memory_table *table, struct memory_table *changes);

/* As in struct disk_ops. */
int memory_table_get(const struct memory_table *table, struct bytes key, uint8_t *out);
void memory_table_scan(const struct memory_table *table, struct bytes first, struct bytes limit,
		       table_visit_fn *visit, void *context);

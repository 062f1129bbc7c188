/* Sorted arrays of records, in the byte order that RocksDB uses. */
#include "tests/support/memory_table.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define POINTER_BYTES sizeof(struct memory_record *)

struct memory_record {
	struct bytes key;
	struct bytes value; /* without data for a deletion */
	uint8_t bytes[];
};

static int compare(struct bytes a, struct bytes b)
{
	int order = memcmp(a.data, b.data, min_u64(a.size, b.size));

	return order ? order : (int)a.size - (int)b.size;
}

void memory_table_clear(struct memory_table *table)
{
	for (size_t i = 0; i < table->count; i++)
		free(table->records[i]);
	free(table->records);
	*table = (struct memory_table){0};
}

bool memory_table_append(void *sink, struct bytes key, struct bytes value)
{
	struct memory_record *record = must_alloc(sizeof(*record) + key.size + value.size);
	struct memory_table *table = sink;

	assert(!table->count || compare(table->records[table->count - 1]->key, key) < 0);
	record->key = (struct bytes){memcpy(record->bytes, key.data, key.size), key.size};
	if (value.data)
		record->value = (struct bytes){
			memcpy(record->bytes + key.size, value.data, value.size), value.size};
	if (!(table->count & (table->count - 1)))
		table->records =
			must_realloc(table->records, (2 * table->count + 1) * POINTER_BYTES);
	table->records[table->count++] = record;
	return true;
}

void memory_table_merge(struct memory_table *table, struct memory_table *changes)
{
	struct memory_table merged = {must_alloc((table->count + changes->count) * POINTER_BYTES),
				      0};
	size_t old = 0;

	for (size_t i = 0; i < changes->count; i++) {
		struct memory_record *change = changes->records[i];

		while (old < table->count && compare(table->records[old]->key, change->key) < 0)
			merged.records[merged.count++] = table->records[old++];
		if (old < table->count && !compare(table->records[old]->key, change->key))
			free(table->records[old++]);
		if (change->value.data)
			merged.records[merged.count++] = change;
		else
			free(change);
	}
	while (old < table->count)
		merged.records[merged.count++] = table->records[old++];
	free(table->records);
	free(changes->records);
	*table = merged;
	*changes = (struct memory_table){0};
}

static size_t count_below(const struct memory_table *table, struct bytes key)
{
	size_t low = 0, high = table->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (compare(table->records[middle]->key, key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

int memory_table_get(const struct memory_table *table, struct bytes key, uint8_t *out)
{
	size_t i = count_below(table, key);

	if (i == table->count || compare(table->records[i]->key, key))
		return -ENOENT;
	memcpy(out, table->records[i]->value.data, table->records[i]->value.size);
	return (int)table->records[i]->value.size;
}

void memory_table_scan(const struct memory_table *table, struct bytes first, struct bytes limit,
		       table_visit_fn *visit, void *context)
{
	for (size_t i = count_below(table, first); i < table->count; i++) {
		const struct memory_record *record = table->records[i];

		if (compare(record->key, limit) >= 0 || !visit(context, record->key, record->value))
			return;
	}
}

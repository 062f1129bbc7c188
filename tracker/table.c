/* A set is one cache line, with its tags packed at the front. */
#include "tracker/table.h"

#include <stdlib.h>

#define CACHE_LINE_BYTES 64

struct set {
	uint32_t count;
	uint32_t tags[DIRTY_MAX_WAYS];
};

_Static_assert(sizeof(struct set) == CACHE_LINE_BYTES, "an operation touches one cache line");

struct table {
	uint32_t first_set, set_count, ways;
	uint32_t sweep_cursor;
	uint64_t tag_count;
	struct set *sets;
};

struct table *table_new(uint32_t first_set, uint32_t sets, uint32_t ways)
{
	struct table *table = must_alloc(sizeof(*table) + (sets + 1) * sizeof(struct set));
	char *end = (char *)(table + 1);

	*table = (struct table){first_set, sets, ways,
				.sets = (void *)(end + -(uintptr_t)end % CACHE_LINE_BYTES)};
	return table;
}

void table_free(struct table *table)
{
	free(table);
}

bool table_has_set(const struct table *table, uint32_t set)
{
	return set - table->first_set < table->set_count;
}

/* The set's count if the tag is not in it. */
static uint32_t way_of(const struct set *set, uint32_t tag)
{
	uint32_t way = 0;

	while (way < set->count && set->tags[way] != tag)
		way++;
	return way;
}

bool table_contains(const struct table *table, uint32_t set, uint32_t tag)
{
	const struct set *line = &table->sets[set - table->first_set];

	return way_of(line, tag) < line->count;
}

bool table_insert(struct table *table, uint32_t set, uint32_t tag)
{
	struct set *line = &table->sets[set - table->first_set];

	if (way_of(line, tag) < line->count)
		return true;
	if (line->count == table->ways)
		return false;
	line->tags[line->count++] = tag;
	table->tag_count++;
	return true;
}

void table_remove(struct table *table, uint32_t set, uint32_t tag)
{
	struct set *line = &table->sets[set - table->first_set];
	uint32_t way = way_of(line, tag);

	if (way < line->count) {
		line->tags[way] = line->tags[--line->count];
		table->tag_count--;
	}
}

uint64_t table_tag_count(const struct table *table)
{
	return table->tag_count;
}

void table_sweep(struct table *table, uint32_t most,
		 void (*report)(void *context, uint32_t set, uint32_t tag), void *context)
{
	uint64_t left = min_u64(most, table->tag_count);

	while (left > 0 && table->sets[table->sweep_cursor].count <= left) {
		const struct set *line = &table->sets[table->sweep_cursor];

		for (uint32_t way = 0; way < line->count; way++)
			report(context, table->first_set + table->sweep_cursor, line->tags[way]);
		left -= line->count;
		table->sweep_cursor = (table->sweep_cursor + 1) % table->set_count;
	}
}

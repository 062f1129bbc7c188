/* Sorts chains of rows, for scans and for the write-back. */
#include "mds/store/order.h"

#include <stdlib.h>
#include <string.h>

#include "mds/store/key.h"

#define RECENT_MAX_ROWS 4096
#define INSERTION_SORT_MAX_ROWS 24
#define PREFETCH_ROWS 8

struct run {
	row_ref *refs;
	size_t count;
};

/* Two runs, so that a scan after a few puts moves a short array and not the whole directory. */
struct sorted_group {
	struct run settled;
	struct run recent;
	row_ref newest; /* the chain is in the runs from here on */
};

/* Carries the numbers of the key, so that sorting seldom touches the row. */
struct __attribute__((packed, aligned(4))) item {
	uint64_t numbers[2]; /* id and hash */
	row_ref ref;
};

struct items {
	struct item *all;
	size_t count;
	size_t room;
};

static int compare_rows(const struct row *a, const struct row *b)
{
	struct key key_a = row_key(a), key_b = row_key(b);

	return key_compare(&key_a, &key_b);
}

static int compare_items(const void *left, const void *right, void *generation)
{
	const struct item *a = left, *b = right;

	for (int i = 0; i < 2; i++)
		if (a->numbers[i] != b->numbers[i])
			return a->numbers[i] < b->numbers[i] ? -1 : 1;
	return compare_rows(generation_row(generation, a->ref), generation_row(generation, b->ref));
}

static void insertion_sort(const struct generation *generation, struct item *items, size_t count)
{
	for (size_t i = 1; i < count; i++) {
		struct item item = items[i];
		size_t at = i;

		for (; at && compare_items(&item, &items[at - 1], (void *)generation) < 0; at--)
			items[at] = items[at - 1];
		items[at] = item;
	}
}

/* Moves the items into 256 buckets by one byte of one number, and gives the end of each. */
static void partition(struct item *items, size_t count, int number, int shift, uint32_t ends[256])
{
	uint32_t next[256], total = 0;

	memset(ends, 0, 256 * sizeof(*ends));
	for (size_t i = 0; i < count; i++)
		ends[(uint8_t)(items[i].numbers[number] >> shift)]++;
	for (int bucket = 0; bucket < 256; bucket++) {
		next[bucket] = total;
		ends[bucket] = total += ends[bucket];
	}
	for (int bucket = 0; bucket < 256; bucket++) {
		while (next[bucket] < ends[bucket]) {
			struct item item = items[next[bucket]];
			uint32_t home = next[(uint8_t)(item.numbers[number] >> shift)]++;

			if (home < ends[bucket])
				continue;
			items[next[bucket]] = items[home];
			items[home] = item;
		}
	}
}

/*
 * A radix sort in place: qsort() takes several times as long over a large directory, and as much
 * memory again. Each level settles a byte of the two numbers, which bounds the depth at 16.
 */
/* NOLINTNEXTLINE(misc-no-recursion) */
static void sort_items(const struct generation *generation, struct item *items, size_t count)
{
	uint64_t differing[2] = {0, 0};
	uint32_t ends[256], start = 0;
	int number;

	if (count <= INSERTION_SORT_MAX_ROWS) {
		insertion_sort(generation, items, count);
		return;
	}
	for (size_t i = 1; i < count; i++)
		for (int n = 0; n < 2; n++)
			differing[n] |= items[i].numbers[n] ^ items[0].numbers[n];
	number = !differing[0];
	if (!differing[number]) {
		qsort_r(items, count, sizeof(*items), compare_items, (void *)generation);
		return;
	}
	partition(items, count, number, 56 - (int)min_u64(__builtin_clzll(differing[number]), 56),
		  ends);
	for (int bucket = 0; bucket < 256; start = ends[bucket++])
		if (ends[bucket] - start > 1)
			sort_items(generation, items + start, ends[bucket] - start);
}

/* Sorts a chain's rows from first up to, but not including, end. */
static void sort_chain(const struct generation *generation, row_ref first, row_ref end,
		       struct items *items)
{
	items->count = 0;
	for (row_ref ref = first; ref != end;) {
		const struct row *row = generation_row(generation, ref);

		if (items->count == items->room) {
			items->room = items->room * 2 + 16;
			items->all = must_realloc(items->all, items->room * sizeof(struct item));
		}
		if (!row->replaced)
			items->all[items->count++] = (struct item){{row->id, row->hash}, ref};
		ref = row->older;
	}
	sort_items(generation, items->all, items->count);
}

/* Walks the next chain meanwhile, so that its cache misses overlap with the sink's work. */
static bool list_items(const struct generation *generation, const struct items *items,
		       row_ref next_chain, table_emit_fn *emit, void *sink)
{
	uint8_t encoded[KEY_MAX_ENCODED_BYTES];

	for (size_t i = 0; i < items->count; i++) {
		const struct row *row = generation_row(generation, items->all[i].ref);
		struct key key = row_key(row);

		if (i + PREFETCH_ROWS < items->count) {
			const struct row *soon =
				generation_row(generation, items->all[i + PREFETCH_ROWS].ref);

			__builtin_prefetch(soon);
			__builtin_prefetch(soon + 2);
		}
		if (next_chain)
			next_chain = generation_row(generation, next_chain)->older;
		if (next_chain)
			__builtin_prefetch(&generation_row(generation, next_chain)->older);
		if (!emit(sink, (struct bytes){encoded, key_encode(&key, encoded)},
			  row->deleted ? (struct bytes){0} : row_value(row)))
			return false;
	}
	return true;
}

void order_list(const void *generation, uint8_t kind, table_emit_fn *emit, void *sink)
{
	struct items items = {0};

	for (uint16_t shard = 0; shard < SHARDS;) {
		row_ref next = 0;

		sort_chain(generation, generation_newest(generation, group_of(kind, shard)), 0,
			   &items);
		while (!next && ++shard < SHARDS)
			next = generation_newest(generation, group_of(kind, shard));
		if (!list_items(generation, &items, next, emit, sink))
			break;
	}
	free(items.all);
}

/* How many of the first count rows are at or below the key. */
static size_t rank(const struct generation *generation, const row_ref *refs, size_t count,
		   const struct key *key)
{
	size_t low = 0;

	while (low < count) {
		size_t middle = low + (count - low) / 2;
		struct key other = row_key(generation_row(generation, refs[middle]));

		if (key_compare(&other, key) <= 0)
			low = middle + 1;
		else
			count = middle;
	}
	return low;
}

/* Moves all of from into into. It works from the top, so each old row moves once. */
static void merge(const struct generation *generation, struct run *into, struct run *from)
{
	size_t unmoved = into->count;

	into->count += from->count;
	into->refs = must_realloc(into->refs, into->count * sizeof(row_ref));
	for (size_t left = from->count; left; left--) {
		row_ref ref = from->refs[left - 1];
		struct key key = row_key(generation_row(generation, ref));
		size_t below = rank(generation, into->refs, unmoved, &key);

		memmove(into->refs + below + left, into->refs + below,
			(unmoved - below) * sizeof(row_ref));
		into->refs[below + left - 1] = ref;
		unmoved = below;
	}
	free(from->refs);
	*from = (struct run){0};
}

static void catch_up(const struct generation *generation, struct sorted_group *group,
		     row_ref newest)
{
	struct items items = {0};
	struct run fresh;

	sort_chain(generation, newest, group->newest, &items);
	group->newest = newest;
	fresh = (struct run){must_alloc(items.count * sizeof(row_ref)), items.count};
	for (size_t i = 0; i < items.count; i++)
		fresh.refs[i] = items.all[i].ref;
	free(items.all);

	merge(generation, &group->recent, &fresh);
	if (group->recent.count > RECENT_MAX_ROWS)
		merge(generation, &group->settled, &group->recent);
}

static struct cursor_run run_above(const struct generation *generation, const struct run *run,
				   const struct key *after)
{
	size_t below = rank(generation, run->refs, run->count, after);

	return (struct cursor_run){below ? run->refs + below : run->refs, run->count - below};
}

void order_seek(struct order *order, const struct key *after, struct cursor *cursor)
{
	uint16_t number = group_of(after->kind, after->shard);
	row_ref newest = generation_newest(order->generation, number);
	struct sorted_group *group;

	*cursor = (struct cursor){.generation = order->generation};
	if (!newest)
		return;
	if (!order->groups)
		order->groups = must_alloc(sizeof(struct sorted_group *[GROUPS]));
	if (!order->groups[number])
		order->groups[number] = must_alloc(sizeof(*group));
	group = order->groups[number];
	if (group->newest != newest)
		catch_up(order->generation, group, newest);
	cursor->runs[0] = run_above(order->generation, &group->settled, after);
	cursor->runs[1] = run_above(order->generation, &group->recent, after);
}

const struct row *cursor_next(struct cursor *cursor)
{
	const struct generation *generation = cursor->generation;
	struct cursor_run *runs = cursor->runs;

	while (runs[0].count || runs[1].count) {
		struct cursor_run *run = &runs[!runs[0].count];
		const struct row *row;

		if (runs[0].count && runs[1].count)
			run = &runs[compare_rows(generation_row(generation, *runs[0].refs),
						 generation_row(generation, *runs[1].refs)) > 0];
		if (run->count > PREFETCH_ROWS)
			__builtin_prefetch(generation_row(generation, run->refs[PREFETCH_ROWS]));
		row = generation_row(generation, *run->refs++);
		run->count--;
		if (!row->replaced)
			return row;
	}
	return NULL;
}

void order_forget(struct order *order)
{
	if (!order->groups)
		return;
	for (int i = 0; i < GROUPS; i++) {
		if (!order->groups[i])
			continue;
		free(order->groups[i]->settled.refs);
		free(order->groups[i]->recent.refs);
		free(order->groups[i]);
	}
	free(order->groups);
	order->groups = NULL;
}

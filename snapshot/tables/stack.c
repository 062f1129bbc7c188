/* Asks only the tables whose bounds hold the key, and merges scans through a heap. */
#include "snapshot/tables/stack.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define MAX_OPEN_TABLES 64

struct layer {
	struct table_info info;
	struct table_reader *table; /* from its first use */
	bool is_listed;		    /* among those that may be open */
};

struct stack {
	struct run *run;
	struct error error;
	struct layer *layers;
	size_t count;
	size_t open[MAX_OPEN_TABLES], opened;
};

struct stack *stack_new(struct run *run, const struct table_info *tables, size_t count)
{
	struct stack *stack = must_alloc(sizeof(*stack));

	stack->run = run;
	stack->layers = must_alloc((count + 1) * sizeof(struct layer));
	for (; stack->count < count; stack->count++)
		stack->layers[stack->count].info = tables[stack->count];
	return stack;
}

void stack_free(struct stack *stack)
{
	if (!stack)
		return;
	for (size_t i = 0; i < stack->count; i++)
		if (stack->layers[i].table)
			table_reader_free(stack->layers[i].table);
	free(stack->layers);
	free(stack);
}

void stack_push(struct stack *stack, const struct table_info *table)
{
	stack->layers = must_realloc(stack->layers, (stack->count + 1) * sizeof(struct layer));
	stack->layers[stack->count++] = (struct layer){.info = *table};
}

/* It may be about to open, so the one that has been open the longest makes way. */
static struct table_reader *use(struct stack *stack, size_t number)
{
	struct layer *layer = &stack->layers[number];

	if (layer->is_listed)
		return layer->table;

	size_t *place = &stack->open[stack->opened % MAX_OPEN_TABLES];

	if (stack->opened++ >= MAX_OPEN_TABLES) {
		table_close(stack->layers[*place].table);
		stack->layers[*place].is_listed = false;
	}
	*place = number;
	layer->is_listed = true;
	if (!layer->table)
		layer->table = table_reader_new(stack->run, &layer->info, &stack->error);
	return layer->table;
}

static int outcome(struct stack *stack, int result)
{
	return result ? run_note_damage(stack->run, &stack->error) : 0;
}

int stack_check(struct stack *stack)
{
	int result = 0;

	for (size_t i = 0; i < stack->count && !result; i++)
		result = table_check(use(stack, i));
	return outcome(stack, result);
}

static bool overlaps(const struct table_info *info, uint8_t kind, const uint8_t low[BOUND_BYTES],
		     const uint8_t high[BOUND_BYTES])
{
	return info->kind == kind && memcmp(low, info->last, BOUND_BYTES) <= 0 &&
	       memcmp(info->first, high, BOUND_BYTES) <= 0;
}

int stack_get(struct stack *stack, size_t count, uint8_t kind, struct bytes key,
	      struct bytes *value)
{
	uint8_t bound[BOUND_BYTES];

	bound_of(bound, key);
	for (size_t i = min_u64(count, stack->count); i-- > 0;) {
		if (!overlaps(&stack->layers[i].info, kind, bound, bound))
			continue;

		struct table_reader *table = use(stack, i);
		const struct record *record = table_record(table);

		if (outcome(stack, table_seek(table, key)))
			return -EIO;
		if (record->key.data && !bytes_compare(record->key, key)) {
			*value = record->value;
			return value->data ? 0 : -ENOENT;
		}
	}
	return -ENOENT;
}

int stack_sample(struct stack *stack, uint8_t kind, void (*visit)(void *context, struct bytes key),
		 void *context)
{
	int result = 0;

	for (size_t i = 0; i < stack->count && !result; i++)
		if (stack->layers[i].info.kind == kind)
			result = table_sample(use(stack, i), visit, context);
	return outcome(stack, result);
}

/* The lowest key is on top, and of equal ones the newest. */
struct heap {
	size_t count;
	struct source {
		size_t number;
		const struct record *record;
	} sources[];
};

static bool comes_first(const struct source *a, const struct source *b)
{
	int order = bytes_compare(a->record->key, b->record->key);

	return order ? order < 0 : a->number > b->number;
}

static void sink(struct heap *heap, size_t at)
{
	for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
		struct source held = heap->sources[at];

		child += child + 1 < heap->count &&
			 comes_first(&heap->sources[child + 1], &heap->sources[child]);
		if (!comes_first(&heap->sources[child], &held))
			break;
		heap->sources[at] = heap->sources[child];
		heap->sources[child] = held;
	}
}

static int fill(struct stack *stack, struct heap *heap, uint8_t kind, struct bytes first,
		struct bytes limit)
{
	uint8_t low[BOUND_BYTES], high[BOUND_BYTES];

	bound_of(low, first);
	bound_of(high, limit);
	if (!limit.size)
		memset(high, UINT8_MAX, sizeof(high));
	for (size_t i = 0; i < stack->count; i++) {
		if (!overlaps(&stack->layers[i].info, kind, low, high))
			continue;

		struct table_reader *table = use(stack, i);
		int result = table_seek(table, first);

		if (result)
			return result;
		if (table_record(table)->key.data)
			heap->sources[heap->count++] = (struct source){i, table_record(table)};
	}
	for (size_t i = heap->count / 2; i-- > 0;)
		sink(heap, i);
	return 0;
}

int stack_scan(struct stack *stack, uint8_t kind, struct bytes first, struct bytes limit,
	       table_visit_fn *visit, void *context)
{
	struct heap *heap =
		must_realloc(NULL, sizeof(*heap) + stack->count * sizeof(struct source));
	uint8_t decided[KEY_MAX_ENCODED_BYTES];
	struct bytes last = {decided, 0};

	heap->count = 0;

	int result = fill(stack, heap, kind, first, limit);

	while (!result && heap->count) {
		const struct record *record = heap->sources[0].record;

		if (limit.size && bytes_compare(record->key, limit) >= 0)
			break;
		if (bytes_compare(record->key, last) > 0) {
			last.size = record->key.size;
			memcpy(decided, record->key.data, last.size);
			if (record->value.data && bytes_compare(last, first) >= 0 &&
			    !visit(context, record->key, record->value))
				break;
		}
		result = table_next(use(stack, heap->sources[0].number));
		if (!record->key.data)
			heap->sources[0] = heap->sources[--heap->count];
		sink(heap, 0);
	}
	free(heap);
	return outcome(stack, result);
}

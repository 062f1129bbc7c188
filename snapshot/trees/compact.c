/* Cuts each kind's keys into ranges of like size, by the tables' indexes; a thread merges each. */
#include "snapshot/trees/compact.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#include "snapshot/contents/content.h"
#include "snapshot/tables/stack.h"

#define TABLE_TARGET_BYTES (64 * MIB)
#define SAMPLES_PER_RANGE 16 /* at the least */

struct samples {
	uint8_t (*all)[BOUND_BYTES];
	size_t count;
};

struct range {
	const struct table_list *tables;
	const struct compaction *compaction;
	struct bytes first, limit;
	pthread_t thread;
	bool has_thread;

	struct table_writer writer;
	struct content_reader reader;
	struct table_list written;
	int result;
	struct error error;
};

static void add_sample(void *context, struct bytes key)
{
	struct samples *samples = context;

	if (samples->count % 1024 == 0)
		samples->all = must_realloc(samples->all, (samples->count + 1024) * BOUND_BYTES);
	bound_of(samples->all[samples->count++], key);
}

static int compare_bounds(const void *a, const void *b)
{
	return memcmp(a, b, BOUND_BYTES);
}

static bool keep(void *context, struct bytes encoded, struct bytes value)
{
	struct range *range = context;
	struct table_writer *writer = &range->writer;
	struct content_record record;
	struct content content;
	struct key key;

	if (range->compaction->copies_data && writer->info.kind == RECORD_EXTRA &&
	    key_decode(&key, RECORD_EXTRA, encoded) && is_content_name(key_name(&key)) &&
	    content_decode(&content, value) && key.id >= FIRST_DATA_NUMBER &&
	    (content.shadow || content.object.store != run_object(writer->run, 0).store)) {
		range->result = content_copy(&range->reader, &content, key.id, &range->error);
		value = content_encode(&content, &record);
	}
	if (!range->result && writer->info.size_bytes >= TABLE_TARGET_BYTES)
		range->result = table_writer_finish(writer, &range->written);
	return !range->result && table_writer_add(writer, encoded, value);
}

static void *merge_range(void *context)
{
	struct range *range = context;
	struct run *run = range->writer.run;
	struct stack *stack = stack_new(run, range->tables->all, range->tables->count);
	int result =
		stack_scan(stack, range->writer.info.kind, range->first, range->limit, keep, range);

	result = table_writer_finish(&range->writer, &range->written) ?: result;
	range->result = range->result ?: result;
	content_reader_close(&range->reader);
	stack_free(stack);
	return NULL;
}

static struct bytes cut_at(const struct samples *samples, size_t range, size_t count)
{
	if (range == 0 || range == count)
		return NO_KEY;
	return (struct bytes){samples->all[samples->count * range / count], BOUND_BYTES};
}

static int compact_kind(struct run *run, const struct range *pattern, uint8_t kind,
			struct samples *samples, struct table_list *compacted, struct error *error)
{
	size_t count =
		min_u64(pattern->compaction->threads, samples->count / SAMPLES_PER_RANGE + 1);
	struct range *ranges = must_alloc(count * sizeof(*ranges));
	int result = 0;

	if (samples->count)
		qsort(samples->all, samples->count, BOUND_BYTES, compare_bounds);
	for (size_t i = 0; i < count; i++) {
		ranges[i] = *pattern;
		ranges[i].first = cut_at(samples, i, count);
		ranges[i].limit = cut_at(samples, i + 1, count);
		ranges[i].writer = table_writer_new(run, kind, &ranges[i].error);
		ranges[i].has_thread =
			!pthread_create(&ranges[i].thread, NULL, merge_range, &ranges[i]);
	}
	for (struct range *range = ranges; range < ranges + count; range++) {
		if (range->has_thread)
			pthread_join(range->thread, NULL);
		else
			merge_range(range);
		if (range->result && !result)
			*error = range->error;
		result = result ?: range->result;
		table_list_add(compacted, range->written.all, range->written.count);
		table_list_free(&range->written);
	}
	free(ranges);
	return result;
}

int tables_compact(struct run *run, const struct table_list *tables,
		   const struct compaction *compaction, struct table_list *compacted,
		   struct error *error)
{
	struct range pattern = {tables, compaction, .reader = {run, compaction->config, NULL}};
	struct stack *stack = stack_new(run, tables->all, tables->count);
	int result = 0;

	for (int i = 0; i < TABLE_KINDS && !result; i++) {
		struct samples samples = {0};

		result = stack_sample(stack, table_kinds[i], add_sample, &samples)
				 ?: compact_kind(run, &pattern, table_kinds[i], &samples, compacted,
						 error);
		free(samples.all);
	}
	stack_free(stack);
	if (run->is_damaged)
		*error = run->damage;
	return result;
}

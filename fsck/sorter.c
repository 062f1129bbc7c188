/* An external merge sort: sorted runs in unlinked files, merged FAN_IN at a time. */
#include "fsck/sorter.h"

#include <assert.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/io/scratch.h"

#define FACT_HEADER_BYTES offsetof(struct fact, bytes)
#define FAN_IN 8
#define MAX_LEVELS 22 /* FAN_IN to this power is past any count */
#define STEPS_PER_KEEP_ALIVE 4096

struct run {
	FILE *file;
	unsigned level; /* how many merges its facts have been through */
	bool has_head;
	struct fact head;
};

struct sorter {
	struct workspace *workspace;
	enum fact_order order;
	uint64_t count;
	bool is_reading;

	char *buffer; /* facts, each cut off after its bytes */
	size_t used_bytes, buffer_bytes, buffered;
	const struct fact **index;
	size_t next;

	struct run *runs[FAN_IN * MAX_LEVELS]; /* their levels never rise */
	size_t run_count;
	struct run *least;
};

static size_t stored_bytes(const struct fact *fact)
{
	return (FACT_HEADER_BYTES + fact->size + 7) & ~(size_t)7;
}

static int compare_numbers(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

static int compare(const struct fact *a, const struct fact *b, enum fact_order order)
{
	if (a->id != b->id)
		return compare_numbers(a->id, b->id);
	if (order == BY_KIND && a->kind != b->kind)
		return a->kind - b->kind;
	if (order == BY_KIND && a->other != b->other)
		return compare_numbers(a->other, b->other);
	if (a->size != b->size)
		return a->size - b->size;

	int difference = memcmp(a->bytes, b->bytes, a->size);

	return difference ? difference : a->kind - b->kind;
}

static int compare_indexed(const void *a, const void *b, void *sorter)
{
	return compare(*(const struct fact *const *)a, *(const struct fact *const *)b,
		       ((struct sorter *)sorter)->order);
}

static void fail(struct workspace *workspace, int code)
{
	if (!workspace->failure)
		workspace->failure = scratch_error(workspace->error, code);
}

static void count_step(struct workspace *workspace)
{
	const struct fsck_io *io = workspace->io;

	if (++workspace->steps % STEPS_PER_KEEP_ALIVE == 0 && io->keep_alive && !workspace->failure)
		workspace->failure = io->keep_alive(io->context, workspace->error);
}

static struct run *run_new(struct workspace *workspace, unsigned level)
{
	struct run *run = must_alloc(sizeof(*run));
	int fd = scratch_open();

	run->level = level;
	run->file = fd < 0 ? NULL : fdopen(fd, "w+");
	if (!run->file)
		fail(workspace, fd < 0 ? -fd : errno);
	if (!run->file && fd >= 0)
		close(fd);
	return run;
}

static void run_free(struct run *run)
{
	if (run->file)
		fclose(run->file);
	free(run);
}

static void run_write(struct workspace *workspace, struct run *run, const struct fact *fact)
{
	count_step(workspace);
	if (!workspace->failure &&
	    fwrite_unlocked(fact, FACT_HEADER_BYTES + fact->size, 1, run->file) != 1)
		fail(workspace, errno);
}

static void run_advance(struct workspace *workspace, struct run *run)
{
	struct fact *head = &run->head;

	run->has_head = !workspace->failure &&
			fread_unlocked(head, FACT_HEADER_BYTES, 1, run->file) == 1 &&
			fread_unlocked(head->bytes, 1, head->size, run->file) == head->size;
	if (!run->has_head && !workspace->failure && ferror(run->file))
		fail(workspace, errno);
}

static void add_run(struct sorter *sorter, struct run *run)
{
	if (!sorter->workspace->failure && (fflush(run->file) || fseek(run->file, 0, SEEK_SET)))
		fail(sorter->workspace, errno);
	run_advance(sorter->workspace, run);
	sorter->runs[sorter->run_count++] = run;
}

static struct run *least_run(const struct sorter *sorter, size_t first)
{
	struct run *least = NULL;

	for (size_t i = first; i < sorter->run_count; i++) {
		struct run *run = sorter->runs[i];

		if (run->has_head &&
		    (!least || compare(&run->head, &least->head, sorter->order) < 0))
			least = run;
	}
	return least;
}

static void merge_last_runs(struct sorter *sorter)
{
	size_t first = sorter->run_count - FAN_IN;
	struct run *merged = run_new(sorter->workspace, sorter->runs[first]->level + 1);

	for (struct run *run; (run = least_run(sorter, first));) {
		run_write(sorter->workspace, merged, &run->head);
		run_advance(sorter->workspace, run);
	}
	while (sorter->run_count > first)
		run_free(sorter->runs[--sorter->run_count]);
	add_run(sorter, merged);
}

static void sort_buffer(struct sorter *sorter)
{
	sorter->index = must_alloc((sorter->buffered + 1) * sizeof(const struct fact *));
	for (size_t i = 0, at = 0; i < sorter->buffered; i++) {
		sorter->index[i] = (const struct fact *)(sorter->buffer + at);
		at += stored_bytes(sorter->index[i]);
	}
	qsort_r(sorter->index, sorter->buffered, sizeof(const struct fact *), compare_indexed,
		sorter);
}

static void spill(struct sorter *sorter)
{
	struct run *run = run_new(sorter->workspace, 0);

	sort_buffer(sorter);
	for (size_t i = 0; i < sorter->buffered; i++)
		run_write(sorter->workspace, run, sorter->index[i]);
	free(sorter->index);
	sorter->index = NULL;
	sorter->used_bytes = sorter->buffered = 0;

	add_run(sorter, run);
	while (sorter->run_count >= FAN_IN && sorter->runs[sorter->run_count - FAN_IN]->level ==
						      sorter->runs[sorter->run_count - 1]->level)
		merge_last_runs(sorter);
}

void sorter_add(struct sorter *sorter, const struct fact *fact)
{
	uint64_t limit_bytes = sorter->workspace->sorter_bytes;
	size_t index_bytes = 2 * sizeof(void *) * (sorter->buffered + 1); /* qsort copies it */

	assert(!sorter->is_reading);
	count_step(sorter->workspace);
	if (sorter->workspace->failure)
		return;
	if (sorter->buffered && sorter->used_bytes + stored_bytes(fact) + index_bytes > limit_bytes)
		spill(sorter);
	if (sorter->used_bytes + sizeof(*fact) > sorter->buffer_bytes) {
		sorter->buffer_bytes =
			min_u64(2 * sorter->used_bytes + KIB, limit_bytes) + 2 * sizeof(*fact);
		sorter->buffer = must_realloc(sorter->buffer, sorter->buffer_bytes);
	}
	memcpy(sorter->buffer + sorter->used_bytes, fact, FACT_HEADER_BYTES + fact->size);
	sorter->used_bytes += stored_bytes(fact);
	sorter->buffered++;
	sorter->count++;
}

const struct fact *sorter_peek(struct sorter *sorter)
{
	if (!sorter->is_reading) {
		sorter->is_reading = true;
		if (sorter->run_count)
			spill(sorter);
		else
			sort_buffer(sorter);
		sorter->least = least_run(sorter, 0);
	}
	if (sorter->workspace->failure)
		return NULL;
	if (sorter->least)
		return &sorter->least->head;
	return sorter->next < sorter->buffered ? sorter->index[sorter->next] : NULL;
}

bool sorter_take(struct sorter *sorter, uint64_t id, uint8_t kind, struct fact *fact)
{
	const struct fact *least = sorter_peek(sorter);

	if (!least || least->id != id || least->kind != kind)
		return false;
	memcpy(fact, least, FACT_HEADER_BYTES + least->size);
	if (sorter->least) {
		run_advance(sorter->workspace, sorter->least);
		sorter->least = least_run(sorter, 0);
	} else {
		sorter->next++;
	}
	count_step(sorter->workspace);
	return true;
}

uint64_t sorter_count(const struct sorter *sorter)
{
	return sorter->count;
}

struct sorter *sorter_new(struct workspace *workspace, enum fact_order order)
{
	struct sorter *sorter = must_alloc(sizeof(*sorter));

	sorter->workspace = workspace;
	sorter->order = order;
	return sorter;
}

void sorter_free(struct sorter *sorter)
{
	while (sorter->run_count)
		run_free(sorter->runs[--sorter->run_count]);
	free(sorter->index);
	free(sorter->buffer);
	free(sorter);
}

/* Makes what a trace finds, runs its steps, and checks the tree that they leave. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "bench/pipeline.h"
#include "bench/replay/trace.h"

struct replay {
	struct trace *trace;
	size_t next;
	/* A heap of the steps that `next` passed while they had to wait, and that may now run. */
	uint32_t *ready;
	size_t ready_count;
	char root[PATH_MAX];
};

/* One that is too long becomes one that every target refuses as such. */
static void write_path(const struct replay *replay, const char *below, char path[PATH_MAX])
{
	if (snprintf(path, PATH_MAX, "%s%s%s", replay->root, *below == '/' ? "" : "/", below) >=
	    PATH_MAX)
		memset(path, 'x', PATH_MAX - 1);
}

static bool make_directories(struct bench *bench, const struct replay *replay)
{
	char path[PATH_MAX];

	for (size_t i = 1; i < replay->trace->spot_count; i++) {
		const struct spot *spot = replay->trace->spots[i];

		if (!spot->initial_path || !spot->was_directory)
			continue;
		write_path(replay, spot->initial_path, path);
		if (!bench_check(bench, path, target_do(bench->target, SWITCHFS_MKDIR, path, NULL)))
			return false;
	}
	return true;
}

static bool next_file(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct replay *replay = context;

	while (replay->next < replay->trace->spot_count) {
		const struct spot *spot = replay->trace->spots[replay->next++];

		if (!spot->initial_path || spot->was_directory)
			continue;
		write_path(replay, spot->initial_path, path);
		op->opcode = spot->initial_size ? TARGET_WRITE : SWITCHFS_CREATE;
		op->mode = 0644;
		target_op_of(op)->size = spot->initial_size;
		return true;
	}
	return false;
}

static void add_ready(struct replay *replay, uint32_t step)
{
	size_t at = replay->ready_count++;

	for (; at && replay->ready[(at - 1) / 2] > step; at = (at - 1) / 2)
		replay->ready[at] = replay->ready[(at - 1) / 2];
	replay->ready[at] = step;
}

static void drop_first_ready(struct replay *replay)
{
	uint32_t *heap = replay->ready, last = heap[--replay->ready_count];
	size_t at = 0;

	for (size_t child; (child = 2 * at + 1) < replay->ready_count; at = child) {
		child += child + 1 < replay->ready_count && heap[child + 1] < heap[child];
		if (last < heap[child])
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
}

/* The earliest step that waits for no other. */
static const struct step *peek(struct replay *replay)
{
	const struct trace *trace = replay->trace;

	if (replay->ready_count)
		return &trace->steps[replay->ready[0]];
	while (replay->next < trace->count && trace->steps[replay->next].waits_for)
		replay->next++;
	return replay->next < trace->count ? &trace->steps[replay->next] : NULL;
}

static uint64_t step_due_ns(void *context)
{
	const struct step *step = peek(context);

	return step ? step->time_ns : 0;
}

static bool next_step(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct replay *replay = context;
	const struct step *step = peek(replay);
	struct target_op *whole = target_op_of(op);

	if (!step)
		return false;
	if (replay->ready_count)
		drop_first_ready(replay);
	else
		replay->next++;
	write_path(replay, step->path, path);
	if (*step->to) {
		write_path(replay, step->to, whole->other);
		op->other = whole->other;
	}
	op->opcode = step->opcode;
	op->mode = step->opcode == SWITCHFS_CREATE ? 0644 : 0755;
	whole->size = step->size;
	whole->note = step - replay->trace->steps;
	return true;
}

static int check_step(void *context, const struct switchfs_op *op)
{
	struct replay *replay = context;
	const struct trace *trace = replay->trace;
	const struct step *step = &trace->steps[target_op_of(op)->note];

	for (uint32_t link = step->followers; link; link = trace->links[link].next) {
		uint32_t follower = trace->links[link].step;

		if (!--trace->steps[follower].waits_for && follower < replay->next)
			add_ready(replay, follower);
	}
	if (op->result == step->expected)
		return 0;
	return op->result ?: step->expected == -ENOENT ? -EEXIST : -ENOENT;
}

/* Writes it from its end. NULL if it is too long, or lies below something that is gone. */
static const char *path_of(const struct spot *spot, char buffer[PATH_MAX])
{
	char *start = buffer + PATH_MAX - 1;

	*start = '\0';
	for (; spot->parent; spot = spot->parent) {
		size_t size = strlen(spot->name);

		if (spot->parent->state != SPOT_DIRECTORY || start - buffer <= (ptrdiff_t)size)
			return NULL;
		start = memcpy(start - size, spot->name, size);
		*--start = '/';
	}
	return start;
}

static bool next_spot(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct replay *replay = context;
	char buffer[PATH_MAX];

	while (replay->next < replay->trace->spot_count) {
		const char *below = path_of(replay->trace->spots[replay->next], buffer);

		target_op_of(op)->note = replay->next++;
		if (below) {
			write_path(replay, below, path);
			op->opcode = SWITCHFS_STAT;
			return true;
		}
	}
	return false;
}

static int check_spot(void *context, const struct switchfs_op *op)
{
	const struct spot *spot = ((struct replay *)context)->trace->spots[target_op_of(op)->note];

	if (spot->state <= SPOT_MISSING)
		return op->result == -ENOENT ? 0 : op->result ?: -EEXIST;
	if (op->result || spot->state == SPOT_DIRECTORY)
		return op->result ?: S_ISDIR(op->stat.mode) ? 0 : -ENOTDIR;
	return S_ISDIR(op->stat.mode) ? -EISDIR : op->stat.size == spot->size ? 0 : -EBADMSG;
}

void bench_replay(struct bench *bench, struct trace *trace)
{
	struct replay replay = {.trace = trace};

	if (!bench_make_own(bench, "replay", replay.root) || !make_directories(bench, &replay) ||
	    !pipeline_run(bench, &(struct pipeline){&replay, next_file, NULL, true}) ||
	    !bench_begin(bench, "replay", trace->count))
		return;
	replay.ready = must_alloc(trace->count * sizeof(*replay.ready));
	replay.next = 0;

	bool went_well =
		pipeline_run_timed(bench, &(struct pipeline){&replay, next_step, check_step, false},
				   trace->is_timed ? step_due_ns : NULL);

	bench_end(bench);
	free(replay.ready);
	replay.next = 0;
	if (went_well &&
	    bench_check_count(bench, "the steps that ran", bench->meter.ops, trace->count))
		pipeline_run(bench, &(struct pipeline){&replay, next_spot, check_spot, true});
}

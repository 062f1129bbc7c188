/*
 * Write-behind. Adjacent writes gather in a piece, which leaves when it is full or in the way. The
 * holding keeps overlapping writes in order, and lets a read see the writes before it. The size is
 * published only after the nodes have the data.
 */
#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "client/data/inode.h"

#define MAX_UNSTORED_BYTES (16 * MIB) /* of a connection */
#define FLUSH_DELAY_US US_PER_S
#define EVERYTHING ((struct range){0, MAX_FILE_BYTES})

struct piece {
	struct data_task task;
	struct open_inode *inode;
	struct range range;
	size_t capacity;
	bool is_reserved; /* by an append, which has published the size already */
};

static void piece_free(struct piece *piece)
{
	piece->inode->files->unstored_bytes -= sizeof(*piece) + piece->capacity;
	free(piece->task.data);
	free(piece);
}

void writes_discard(struct open_inode *inode)
{
	if (inode->gathering)
		piece_free(inode->gathering);
	inode->gathering = NULL;
}

static void note_failure(struct open_inode *inode, int result)
{
	struct open_file *file;

	LIST_FOREACH(file, &inode->opens, link)
	if (file_is_writable(file))
		file->failure = file->failure ?: result;
}

static void on_stored(struct data_task *task, int result)
{
	struct piece *piece = container_of(task, struct piece, task);
	struct open_inode *inode = piece->inode;
	struct files *files = inode->files;

	if (!result && !inode->is_at_risk) {
		inode->is_at_risk = true;
		inode->losses_before = task->losses;
	}
	if (result)
		note_failure(inode, result);
	else if (!piece->is_reserved)
		inode->stored_end = max_u64(inode->stored_end, piece->range.end);
	piece_free(piece);
	if (--inode->storing == 0 && !inode->is_throttled)
		inode_run(inode);

	while (files->unstored_bytes < MAX_UNSTORED_BYTES &&
	       (inode = TAILQ_FIRST(&files->throttled))) {
		TAILQ_REMOVE(&files->throttled, inode, throttled_link);
		inode->is_throttled = false;
		inode_run(inode);
	}
}

void writes_send(struct open_inode *inode, struct range range)
{
	struct piece *piece = inode->gathering;

	if (!piece || piece->range.end <= range.start || range.end <= piece->range.start)
		return;
	inode->gathering = NULL;
	inode->storing++;
	inode_submit(inode, &piece->task, TASK_WRITE, piece->range);
}

static struct piece *piece_new(struct open_inode *inode, uint64_t offset)
{
	struct piece *piece = malloc(sizeof(*piece));

	if (piece) {
		*piece = (struct piece){
			.task.done = on_stored, .inode = inode, .range = {offset, offset}};
		inode->files->unstored_bytes += sizeof(*piece);
	}
	return piece;
}

static bool piece_reserve(struct piece *piece, size_t size)
{
	assert(size > 0);
	if (piece->task.data && size <= piece->capacity)
		return true;

	size_t room = unit_end(piece->inode, piece->range.start) - piece->range.start;
	size_t grown = min_u64(8 * piece->capacity, room);
	size_t capacity = grown > size ? grown : size;
	uint8_t *data = realloc(piece->task.data, capacity);

	if (data) {
		piece->inode->files->unstored_bytes += capacity - piece->capacity;
		piece->task.data = data;
		piece->capacity = capacity;
	}
	return data;
}

/* The range lies within a unit. */
static int gather(struct open_inode *inode, struct range range, const uint8_t *data,
		  bool is_reserved)
{
	struct piece *piece = inode->gathering;

	if (piece && (range.start < piece->range.start || range.start > piece->range.end))
		writes_send(inode, EVERYTHING);
	piece = inode->gathering = inode->gathering ?: piece_new(inode, range.start);
	if (!piece)
		return -ENOMEM;
	if (!piece_reserve(piece, range.end - piece->range.start)) {
		if (!piece->capacity)
			writes_discard(inode);
		return -ENOMEM;
	}
	memcpy(piece->task.data + (range.start - piece->range.start), data,
	       range.end - range.start);
	piece->range.end = max_u64(piece->range.end, range.end);
	piece->is_reserved = is_reserved;
	/* Others can see an append's range already, so it does not linger. */
	if (is_reserved || piece->range.end == unit_end(inode, piece->range.start))
		writes_send(inode, EVERYTHING);
	return 0;
}

static void note_written(struct open_inode *inode, struct open_file *file)
{
	if (!inode->writer) {
		inode->flush_due_us = clock_monotonic_us() + FLUSH_DELAY_US;
		TAILQ_INSERT_TAIL(&inode->files->dirty, inode, dirty_link);
	}
	inode->writer = file;
	inode->written_ns = clock_real_ns();
	inode_show_writes(inode);
}

static enum progress copy_in(struct call *call, bool is_reserved)
{
	struct open_inode *inode = call->inode;
	struct range range = call->range;

	if (call->outcome.result)
		return STEP_DONE;
	windows_drop(inode);
	range_include(&inode->unsynced, range);
	for (uint64_t at = range.start; at < range.end && !call->outcome.result;
	     at = unit_end(inode, at))
		call_fail(call,
			  gather(inode, (struct range){at, min_u64(unit_end(inode, at), range.end)},
				 (const uint8_t *)call->data.data + (at - range.start),
				 is_reserved));
	if (!is_reserved && !call->outcome.result)
		inode->written_end = max_u64(inode->written_end, range.end);
	note_written(inode, call->file);
	return STEP_DONE;
}

static enum progress step_write(struct call *call)
{
	return copy_in(call, false);
}

static enum progress step_write_reserved(struct call *call)
{
	return copy_in(call, true);
}

static bool has_room(const struct files *files)
{
	return files->unstored_bytes < MAX_UNSTORED_BYTES;
}

/* A writer that is bound to fail at its close hears of it now, and may stop. */
static enum progress step_await_room(struct call *call)
{
	struct open_inode *inode = call->inode, *other;
	struct files *files = inode->files;

	if (inode->is_throttled)
		return STEP_AGAIN;
	if (has_room(files)) {
		call_fail(call, call->file->failure);
		return STEP_DONE;
	}
	TAILQ_FOREACH(other, &files->dirty, dirty_link)
		writes_send(other, EVERYTHING);
	inode->is_throttled = true;
	TAILQ_INSERT_TAIL(&files->throttled, inode, throttled_link);
	return STEP_AGAIN;
}

/* Flushing */

enum progress step_store(struct call *call)
{
	writes_send(call->inode, EVERYTHING);
	return call->inode->storing ? STEP_AGAIN : STEP_DONE;
}

static void on_published(struct call *call, int result, const struct reply *reply)
{
	struct open_inode *inode = call->inode;

	(void)reply;
	note_failure(inode, result);
	TAILQ_REMOVE(&inode->files->dirty, inode, dirty_link);
	inode->writer = NULL;
	inode->written_end = inode->stored_end = 0;
	inode_show_writes(inode);
}

enum progress step_publish(struct call *call)
{
	struct open_inode *inode = call->inode;

	if (!inode->writer)
		return STEP_DONE;

	struct request *request = call_prepare(call, inode->writer, OP_PUBLISH, on_published);

	if (!request) {
		on_published(call, -ENOMEM, NULL);
		return STEP_DONE;
	}
	call->has_closed = call->closes && call->file == inode->writer;
	request->flags = PUBLISH_WRITTEN | (call->has_closed ? PUBLISH_CLOSE : 0);
	request->number = inode->stored_end;
	return call_ask(call);
}

enum progress step_report(struct call *call)
{
	call->outcome.result = call->file->failure ?: call->outcome.result;
	call->file->failure = 0;
	return STEP_DONE;
}

uint64_t files_find_dirty(const struct files *files)
{
	return TAILQ_EMPTY(&files->dirty) ? 0 : TAILQ_FIRST(&files->dirty)->node.id;
}

static void ignore_outcome(void *context, const struct file_outcome *outcome)
{
	(void)context;
	(void)outcome;
}

uint64_t files_step(struct files *files)
{
	static step_fn *const steps[] = {step_store, step_publish, NULL};
	struct open_inode *inode;

	while ((inode = TAILQ_FIRST(&files->dirty))) {
		uint64_t now_us = clock_monotonic_us();

		if (inode->flush_due_us > now_us)
			return inode->flush_due_us;
		inode->flush_due_us = now_us + FLUSH_DELAY_US;
		TAILQ_REMOVE(&files->dirty, inode, dirty_link);
		TAILQ_INSERT_TAIL(&files->dirty, inode, dirty_link);

		/* While a node is away, flushes must not pile up. */
		const struct call *last = TAILQ_LAST(&inode->calls, calls);
		struct call *call = last && !last->file
					    ? NULL
					    : call_new(inode, NULL, steps, ignore_outcome, NULL);

		if (call)
			call_start(call);
	}
	return NEVER;
}

/* Appending */

/* The end of the file must first take in what was written here at offsets. */
static enum progress step_store_if_grown(struct call *call)
{
	return call->inode->written_end ? step_store(call) : STEP_DONE;
}

static enum progress step_publish_if_grown(struct call *call)
{
	return call->inode->written_end ? step_publish(call) : STEP_DONE;
}

static void on_reserved(struct call *call, int result, const struct reply *reply)
{
	call_fail(call, result);
	call->outcome.offset = reply->number;
	call->range = (struct range){reply->number, reply->number + call->data.size};
}

static enum progress step_reserve(struct call *call)
{
	struct request *request = call->outcome.result
					  ? NULL
					  : call_prepare(call, call->file, OP_PUBLISH, on_reserved);

	if (!request)
		return STEP_DONE;
	request->flags = PUBLISH_APPEND;
	request->number = call->data.size;
	return call_ask(call);
}

/* Under a quota the size comes first, so that the write itself is refused and stores nothing. */
static enum progress step_claim(struct call *call)
{
	if (call->outcome.result || !call->file->handle.quota_root ||
	    call->range.end <= call->inode->published.size)
		return STEP_DONE;

	struct request *request = call_prepare(call, call->file, OP_PUBLISH, answer_result);

	if (!request)
		return STEP_DONE;
	request->flags = PUBLISH_WRITTEN;
	request->number = call->range.end;
	return call_ask(call);
}

/* The calls */

static int check_write(const struct open_file *file, uint64_t offset, size_t size)
{
	if (!file_is_writable(file))
		return -EBADF;
	if (size > FILE_MAX_IO_BYTES)
		return -EINVAL;
	if (offset > MAX_FILE_BYTES - size)
		return -EFBIG;
	return size && !inode_has_nodes(file->inode) ? -ENOSPC : 0;
}

static void start_write(struct call *call, uint64_t offset, struct bytes data, bool may_wait)
{
	const struct open_inode *inode = call->inode;

	call->outcome.result = check_write(call->file, offset, data.size);
	if (!call->outcome.result && data.size &&
	    (may_wait || inode->is_running || !TAILQ_EMPTY(&inode->calls) ||
	     !has_room(inode->files))) {
		call->copy = malloc(data.size);
		if (call->copy)
			data.data = memcpy(call->copy, data.data, data.size);
		else
			call_fail(call, -ENOMEM);
	}
	if (call->outcome.result || !data.size) {
		call_end(call);
		return;
	}
	call->range = (struct range){offset, offset + data.size};
	call->data = data;
	call_start(call);
}

void file_write(struct open_file *file, uint64_t offset, struct bytes data, file_done_fn *done,
		void *context)
{
	static step_fn *const steps[] = {step_await_room, step_claim, step_write, NULL};
	struct call *call = call_new(file->inode, file, steps, done, context);

	if (call)
		start_write(call, offset, data, file->handle.quota_root != 0);
}

void file_append(struct open_file *file, struct bytes data, file_done_fn *done, void *context)
{
	static step_fn *const steps[] = {step_store_if_grown, step_publish_if_grown,
					 step_await_room,     step_reserve,
					 step_write_reserved, NULL};
	struct call *call = call_new(file->inode, file, steps, done, context);

	if (call)
		start_write(call, 0, data, true);
}

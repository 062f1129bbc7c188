/*
 * Reads are served from windows: parts of a unit, fetched for one read or ahead of a sequential
 * reader. A read leaves the inode's queue as soon as it has asked for its windows.
 */
#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "client/data/inode.h"

#define MAX_AHEAD_BYTES (12 * MIB)  /* of one inode: a chunk on each of three nodes */
#define MAX_WINDOW_BYTES (64 * MIB) /* of a connection; past it nothing is read ahead */
#define MAX_READ_WINDOWS (FILE_MAX_IO_BYTES / MIN_UNIT_BYTES + 2)

struct window {
	struct data_task task;
	struct files *files;
	TAILQ_ENTRY(window) link;
	struct range range;
	unsigned int users; /* the task, the inode's list and each read */
	bool has_arrived;
	int result;
	SLIST_HEAD(, use) waiting;
	uint8_t data[];
};

struct read {
	struct call *call;
	size_t count, missing;
	struct use {
		struct read *read;
		struct window *window;
		SLIST_ENTRY(use) link;
	} uses[MAX_READ_WINDOWS];
};

static void window_release(struct window *window)
{
	if (--window->users)
		return;
	window->files->window_bytes -= window->range.end - window->range.start;
	free(window);
}

/* Of those read ahead. */
static void drop_windows_before(struct open_inode *inode, uint64_t offset)
{
	struct window *window;

	while ((window = TAILQ_FIRST(&inode->windows)) && window->range.end <= offset) {
		TAILQ_REMOVE(&inode->windows, window, link);
		assert(TAILQ_FIRST(&inode->windows) != window);
		window_release(window);
	}
}

void windows_drop(struct open_inode *inode)
{
	drop_windows_before(inode, UINT64_MAX);
	inode->streak_bytes = 0;
}

static struct bytes overlap(const struct window *window, struct range range)
{
	uint64_t start = max_u64(window->range.start, range.start);

	return (struct bytes){window->data + (start - window->range.start),
			      min_u64(window->range.end, range.end) - start};
}

static void assemble(const struct read *read)
{
	struct call *call = read->call;
	size_t size = call->range.end - call->range.start;

	if (read->count == 1) {
		call->outcome.data = overlap(read->uses[0].window, call->range);
		return;
	}

	uint8_t *at = call->copy = malloc(size);

	for (size_t i = 0; at && i < read->count; i++) {
		struct bytes part = overlap(read->uses[i].window, call->range);

		at = mempcpy(at, part.data, part.size);
	}
	call_fail(call, at ? 0 : -ENOMEM);
	call->outcome.data = (struct bytes){call->copy, at ? size : 0};
}

static void release_uses(struct read *read)
{
	for (size_t i = 0; i < read->count; i++)
		window_release(read->uses[i].window);
	read->count = 0;
}

static void use_windows(struct read *read);

/* Damage in what was only read ahead must not fail the read, which then asks for no more than its
 * own. */
static void finish(struct read *read)
{
	struct call *call = read->call;
	struct open_inode *inode = call->inode;
	bool asks_again = false;

	for (size_t i = 0; i < read->count; i++) {
		const struct window *window = read->uses[i].window;

		if (window->result)
			windows_drop(inode);
		if (window->result == -EIO && !inode->files->is_abandoned &&
		    (window->range.start < call->range.start ||
		     window->range.end > call->range.end))
			asks_again = true;
		else
			call_fail(call, window->result);
	}
	if (asks_again && !call->outcome.result) {
		release_uses(read);
		use_windows(read);
		if (read->missing)
			return;
	}
	if (!call->outcome.result)
		assemble(read);
	call_end(call);
	release_uses(read);
	free(read);
	inode->reading--;
	inode_run(inode);
}

static void on_fetched(struct data_task *task, int result)
{
	struct window *window = container_of(task, struct window, task);

	window->has_arrived = true;
	window->result = result;
	for (struct use *use; (use = SLIST_FIRST(&window->waiting));) {
		SLIST_REMOVE_HEAD(&window->waiting, link);
		if (--use->read->missing == 0)
			finish(use->read);
	}
	window_release(window);
}

/* The caller is its one user beside the task. NULL if memory ran out. */
static struct window *fetch(struct open_inode *inode, struct range range)
{
	size_t size = range.end - range.start;
	struct window *window = malloc(sizeof(*window) + size);

	if (!window)
		return NULL;
	*window = (struct window){.task = {.data = window->data, .done = on_fetched},
				  .files = inode->files,
				  .range = range,
				  .users = 2};
	inode->files->window_bytes += size;
	writes_send(inode, range);
	inode_submit(inode, &window->task, TASK_READ, range);
	return window;
}

static struct window *window_for(struct open_inode *inode, struct range range)
{
	struct window *window;

	TAILQ_FOREACH(window, &inode->windows, link) {
		if (window->range.start <= range.start && range.end <= window->range.end) {
			window->users++;
			return window;
		}
	}
	return fetch(inode, range);
}

static void use_windows(struct read *read)
{
	struct open_inode *inode = read->call->inode;
	struct range range = read->call->range;

	for (uint64_t at = range.start; at < range.end; at = unit_end(inode, at)) {
		struct use *use = &read->uses[read->count];

		use->read = read;
		use->window = window_for(
			inode, (struct range){at, min_u64(unit_end(inode, at), range.end)});
		if (!use->window) {
			call_fail(read->call, -ENOMEM);
			return;
		}
		read->count++;
		if (!use->window->has_arrived) {
			SLIST_INSERT_HEAD(&use->window->waiting, use, link);
			read->missing++;
		}
	}
}

/* Reads that a kernel has sent together may come slightly out of order. */
static bool continues_streak(const struct open_inode *inode, struct range range)
{
	const struct window *first = TAILQ_FIRST(&inode->windows);

	return range.start == inode->next_read ||
	       (first && range.start + MIB >= first->range.start &&
		range.start < TAILQ_LAST(&inode->windows, windows)->range.end);
}

/* The longer the streak, the further ahead. */
static void read_ahead(struct open_inode *inode, struct range range)
{
	bool continues = continues_streak(inode, range);

	inode->next_read = range.end;
	if (!continues) {
		windows_drop(inode);
		return;
	}

	uint64_t ahead = min_u64(4 * inode->streak_bytes, MAX_AHEAD_BYTES);
	uint64_t end = min_u64(range.end + ahead, inode->attributes.size);
	const struct window *last = TAILQ_LAST(&inode->windows, windows);

	inode->streak_bytes += range.end - range.start;
	for (uint64_t at = last ? last->range.end : range.start;
	     ahead && at < end && inode->files->window_bytes < MAX_WINDOW_BYTES;
	     at = unit_end(inode, at)) {
		struct window *window = fetch(
			inode,
			(struct range){at, min_u64(unit_end(inode, at), inode->attributes.size)});

		if (!window)
			return;
		TAILQ_INSERT_TAIL(&inode->windows, window, link);
	}
}

static enum progress read_zeros(struct call *call)
{
	size_t size = call->range.end - call->range.start;

	call->copy = calloc(1, size);
	call_fail(call, call->copy ? 0 : -ENOMEM);
	call->outcome.data = (struct bytes){call->copy, call->copy ? size : 0};
	return STEP_DONE;
}

static enum progress step_read(struct call *call)
{
	struct open_inode *inode = call->inode;

	call->range.end = min_u64(call->range.end, inode->attributes.size);
	if (call->range.start >= call->range.end)
		return STEP_DONE;
	if (!inode_has_nodes(inode))
		return read_zeros(call);

	struct read *read = calloc(1, sizeof(*read));

	if (!read) {
		call_fail(call, -ENOMEM);
		return STEP_DONE;
	}
	TAILQ_REMOVE(&inode->calls, call, link);
	inode->reading++;
	read->call = call;
	read_ahead(inode, call->range);
	use_windows(read);
	drop_windows_before(inode, call->range.end);
	if (!read->missing)
		finish(read);
	return STEP_LEAVES;
}

void file_read(struct open_file *file, uint64_t offset, size_t size, file_done_fn *done,
	       void *context)
{
	static step_fn *const steps[] = {step_read, NULL};

	if (size > FILE_MAX_IO_BYTES) {
		call_refuse(-EINVAL, done, context);
		return;
	}

	struct call *call = call_new(file->inode, file, steps, done, context);

	if (call) {
		offset = min_u64(offset, MAX_FILE_BYTES);
		call->range = (struct range){offset, offset + size};
		call_start(call);
	}
}

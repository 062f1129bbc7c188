/* Keeps the table of open inodes, their attributes, and the queue of calls on each. */
#include "client/data/inode.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "client/connection.h"

/* So long may an older reply be taken to be overtaken, and not from a clock that was set back. */
#define REORDER_US (10 * US_PER_S)

struct files *files_new(struct engine *engine, struct holdings *holdings, struct lease *lease)
{
	struct files *files = calloc(1, sizeof(*files));

	if (files) {
		*files = (struct files){.engine = engine, .holdings = holdings, .lease = lease};
		TAILQ_INIT(&files->dirty);
		TAILQ_INIT(&files->throttled);
	}
	return files;
}

static void call_free(struct call *call)
{
	free(call->question);
	free(call->copy);
	free(call);
}

static void inode_free(struct open_inode *inode)
{
	for (struct call *call = TAILQ_FIRST(&inode->calls), *next; call; call = next) {
		next = TAILQ_NEXT(call, link);
		call_free(call);
	}
	for (struct open_file *file = LIST_FIRST(&inode->opens), *next; file; file = next) {
		next = LIST_NEXT(file, link);
		free(file);
	}
	writes_discard(inode);
	windows_drop(inode);
	holding_release(inode->holding);
	idmap_remove(&inode->files->inodes, &inode->node);
	free(inode);
}

void files_abandon(struct files *files)
{
	if (files)
		files->is_abandoned = true;
}

void files_free(struct files *files)
{
	for (struct open_inode *inode; files && (inode = idmap_oldest(&files->inodes));)
		inode_free(inode);
	free(files);
}

/* Attributes */

void inode_show_writes(struct open_inode *inode)
{
	inode->attributes = inode->published;
	if (inode->writer) {
		inode->attributes.size = max_u64(inode->published.size, inode->written_end);
		inode->attributes.mtime_ns = inode->attributes.ctime_ns = inode->written_ns;
	}
}

void inode_learn(struct open_inode *inode, const struct attributes *attributes)
{
	if (attributes->ctime_ns != inode->published.ctime_ns ||
	    attributes->size != inode->published.size)
		windows_drop(inode);
	inode->published = *attributes;
	inode->learned_us = rpcs_now_us(inode->files->engine->rpcs, false);
	inode_show_writes(inode);
}

/* For a reply that did not pass through the queue, and so may have been overtaken by one that did.
 */
static void learn_unless_older(struct open_inode *inode, const struct attributes *attributes)
{
	if (attributes->ctime_ns >= inode->published.ctime_ns ||
	    rpcs_now_us(inode->files->engine->rpcs, false) > inode->learned_us + REORDER_US)
		inode_learn(inode, attributes);
}

void files_merge_attributes(struct switchfs *fs, struct attributes *attributes)
{
	struct open_inode *inode = idmap_find(&connection_files(fs)->inodes, attributes->id);

	if (inode) {
		/* Another client's write may have left a node behind. */
		if (attributes->ctime_ns > inode->published.ctime_ns)
			holding_forget_tickets(inode->holding);
		learn_unless_older(inode, attributes);
		*attributes = inode->attributes;
	}
}

const struct attributes *file_attributes(const struct open_file *file)
{
	return &file->inode->attributes;
}

const struct handle *file_handle(const struct open_file *file)
{
	return &file->handle;
}

/* Opening and closing */

static struct open_inode *inode_new(struct files *files, const struct attributes *attributes)
{
	struct open_inode *inode = calloc(1, sizeof(*inode));
	struct holding *holding = holding_new(files->holdings, attributes->id);

	if (!inode || !holding || !idmap_try_add(&files->inodes, &inode->node, attributes->id)) {
		if (holding)
			holding_release(holding);
		free(inode);
		return NULL;
	}
	inode->holding = holding;
	inode->files = files;
	inode->unsynced = (struct range){0, attributes->size};
	TAILQ_INIT(&inode->calls);
	TAILQ_INIT(&inode->windows);
	inode_learn(inode, attributes);
	return inode;
}

static void count_open(const struct open_inode *inode, int change)
{
	lease_count(inode->files->lease, inode->node.id, change);
}

int file_open(struct switchfs *fs, const struct reply *opened, uint64_t directory,
	      const struct user *user, struct open_file **result)
{
	struct files *files = connection_files(fs);
	struct open_file *file = malloc(sizeof(*file));
	struct open_inode *inode = idmap_find(&files->inodes, opened->attributes.id);

	if (!file || (!inode && !(inode = inode_new(files, &opened->attributes)))) {
		free(file);
		return -ENOMEM;
	}
	holding_learn(inode->holding, opened, user);
	learn_unless_older(inode, &opened->attributes);
	windows_drop(inode);

	*file = (struct open_file){
		.inode = inode, .handle = opened->handle, .directory = directory, .user = *user};
	LIST_INSERT_HEAD(&inode->opens, file, link);
	count_open(inode, 1);
	*result = file;
	return 0;
}

/* Calls */

void call_refuse(int result, file_done_fn *done, void *context)
{
	done(context, &(struct file_outcome){.result = result});
}

struct call *call_new(struct open_inode *inode, struct open_file *file, step_fn *const *steps,
		      file_done_fn *done, void *context)
{
	struct call *call = malloc(sizeof(*call));

	if (call)
		*call = (struct call){.inode = inode,
				      .file = file,
				      .steps = steps,
				      .done = done,
				      .context = context};
	else
		call_refuse(-ENOMEM, done, context);
	return call;
}

void call_fail(struct call *call, int result)
{
	call->outcome.result = call->outcome.result ?: result;
}

void call_end(struct call *call)
{
	if (call->closes) {
		count_open(call->inode, -1);
		LIST_REMOVE(call->file, link);
		free(call->file);
	}
	call->outcome.attributes = &call->inode->attributes;
	if (!call->inode->files->is_abandoned)
		call->done(call->context, &call->outcome);
	call_free(call);
}

/* False if the call must be run again later. */
static bool run_step(struct open_inode *inode, struct call *call)
{
	if (!*call->steps) {
		TAILQ_REMOVE(&inode->calls, call, link);
		assert(TAILQ_FIRST(&inode->calls) != call);
		call_end(call);
		return true;
	}

	/* An answer may come, and clear this, before the step returns. */
	inode->is_waiting = true;

	enum progress progress = (*call->steps)(call);

	if (progress != STEP_WAITS)
		inode->is_waiting = false;
	if (progress == STEP_DONE || progress == STEP_WAITS)
		call->steps++;
	return progress != STEP_AGAIN;
}

void inode_run(struct open_inode *inode)
{
	if (inode->is_running || inode->files->is_abandoned)
		return;
	inode->is_running = true;
	while (!inode->is_waiting && !TAILQ_EMPTY(&inode->calls) &&
	       run_step(inode, TAILQ_FIRST(&inode->calls)))
		;
	inode->is_running = false;
	if (LIST_EMPTY(&inode->opens) && TAILQ_EMPTY(&inode->calls))
		inode_free(inode);
}

void call_start(struct call *call)
{
	TAILQ_INSERT_TAIL(&call->inode->calls, call, link);
	inode_run(call->inode);
}

void call_resume(struct call *call)
{
	call->inode->is_waiting = false;
	inode_run(call->inode);
}

void inode_submit(struct open_inode *inode, struct data_task *task, enum task_kind kind,
		  struct range range)
{
	task->kind = kind;
	task->offset = range.start;
	task->size = range.end - range.start;
	holding_submit(inode->holding, task);
}

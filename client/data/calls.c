/* The calls that flush first and hold up the inode: fsync, close, truncation, holes and locks. */
#include <errno.h>
#include <fcntl.h>

#include "client/connection.h"
#include "client/data/inode.h"

#define FLUSH step_store, step_publish

/* Does nothing after a failure. */
static struct request *prepare(struct call *call, uint8_t opcode, answer_fn *answer)
{
	return call->outcome.result ? NULL : call_prepare(call, call->file, opcode, answer);
}

static void start(struct open_file *file, step_fn *const *steps, file_done_fn *done, void *context)
{
	struct call *call = call_new(file->inode, file, steps, done, context);

	if (call)
		call_start(call);
}

/* Flushing and syncing */

void file_flush(struct open_file *file, file_done_fn *done, void *context)
{
	static step_fn *const steps[] = {FLUSH, step_report, NULL};

	if (file_is_writable(file))
		start(file, steps, done, context);
	else
		done(context, &(struct file_outcome){.attributes = file_attributes(file)});
}

void files_settle(struct switchfs *fs, uint64_t id, file_done_fn *done, void *context)
{
	static step_fn *const steps[] = {FLUSH, NULL};
	struct open_inode *inode = idmap_find(&connection_files(fs)->inodes, id);
	struct call *call = inode ? call_new(inode, NULL, steps, done, context) : NULL;

	if (call)
		call_start(call);
	else if (!inode)
		done(context, &(struct file_outcome){0});
}

static enum progress step_sync_data(struct call *call)
{
	return call_ask_nodes(call, TASK_SYNC, call->inode->unsynced, call->inode->unsynced);
}

/* A node that has rebooted syncs happily whatever it has left. */
static enum progress step_note_synced(struct call *call)
{
	struct open_inode *inode = call->inode;

	if (call->outcome.result)
		return STEP_DONE;
	if (inode->is_at_risk && inode->losses_before != holding_layout(inode->holding)->losses)
		call_fail(call, -EIO);
	inode->is_at_risk = false;
	inode->unsynced = (struct range){0, 0};
	return STEP_DONE;
}

static enum progress step_sync_inode(struct call *call)
{
	return prepare(call, OP_SYNC, answer_result) ? call_ask(call) : STEP_DONE;
}

void file_fsync(struct open_file *file, file_done_fn *done, void *context)
{
	static step_fn *const steps[] = {step_store,   step_sync_data,	step_note_synced,
					 step_publish, step_sync_inode, step_report,
					 NULL};

	start(file, steps, done, context);
}

/* Closing */

static enum progress step_await_reads(struct call *call)
{
	return call->inode->reading ? STEP_AGAIN : STEP_DONE;
}

static enum progress step_close(struct call *call)
{
	struct request *request =
		call->has_closed ? NULL : call_prepare(call, call->file, OP_PUBLISH, answer_result);

	if (!request)
		return STEP_DONE;
	request->flags = PUBLISH_CLOSE;
	return call_ask(call);
}

void file_close(struct open_file *file, file_done_fn *done, void *context)
{
	static step_fn *const writer_steps[] = {step_await_reads, FLUSH, step_close, step_report,
						NULL};
	static step_fn *const reader_steps[] = {step_await_reads, step_close, NULL};
	struct call *call =
		call_new(file->inode, file, file_is_writable(file) ? writer_steps : reader_steps,
			 done, context);

	if (call) {
		call->closes = true;
		call_start(call);
	}
}

/* Truncating and allocating */

/* Another client's write may have left a node behind. */
static void on_learned(struct call *call, int result, const struct reply *reply)
{
	call_fail(call, result);
	if (!result && reply->attributes.ctime_ns != call->ctime_ns)
		holding_forget_tickets(call->inode->holding);
}

static enum progress step_learn_size(struct call *call)
{
	call->ctime_ns = call->inode->published.ctime_ns;
	windows_drop(call->inode);
	return prepare(call, OP_GETATTR, on_learned) ? call_ask(call) : STEP_DONE;
}

static enum progress zero(struct call *call, struct range range, struct range touched)
{
	if (call->outcome.result || touched.start == touched.end)
		return STEP_DONE;
	windows_drop(call->inode);
	range_include(&call->inode->unsynced, touched);
	return call_ask_nodes(call, TASK_ZERO, range, touched);
}

/* A file that grows is cut too: a writer that died may have left data past the old size. */
static enum progress step_cut(struct call *call)
{
	uint64_t old_size = call->inode->published.size, size = call->range.end;
	uint64_t start = min_u64(old_size, size);

	return zero(call, (struct range){start, MAX_FILE_BYTES},
		    (struct range){start, max_u64(old_size, size)});
}

static enum progress step_set_size(struct call *call)
{
	struct request *request = prepare(call, OP_SETATTR, answer_result);

	if (!request)
		return STEP_DONE;
	request->settings.size = call->range.end;
	return call_ask(call);
}

void file_truncate(struct open_file *file, uint64_t size, file_done_fn *done, void *context)
{
	static step_fn *const steps[] = {FLUSH, step_learn_size, step_cut, step_set_size, NULL};

	if (!file_is_writable(file) || size > MAX_FILE_BYTES) {
		call_refuse(file_is_writable(file) ? -EFBIG : -EINVAL, done, context);
		return;
	}

	struct call *call = call_new(file->inode, file, steps, done, context);

	if (call) {
		call->range.end = size;
		call_start(call);
	}
}

static enum progress step_punch(struct call *call)
{
	bool zeroes = call->mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE);

	return zeroes ? zero(call, call->range, call->range) : STEP_DONE;
}

static enum progress step_extend(struct call *call)
{
	struct request *request = prepare(call, OP_PUBLISH, answer_result);

	if (!request)
		return STEP_DONE;
	request->flags = PUBLISH_WRITTEN;
	request->number = call->mode & FALLOC_FL_KEEP_SIZE ? 0 : call->range.end;
	return call_ask(call);
}

static int check_allocation(const struct open_file *file, int mode, uint64_t offset, uint64_t size)
{
	int action = mode & ~FALLOC_FL_KEEP_SIZE;

	if (!size)
		return -EINVAL;
	if (action && action != FALLOC_FL_ZERO_RANGE &&
	    mode != (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE))
		return -EOPNOTSUPP;
	if (!file_is_writable(file))
		return -EBADF;
	if (offset > MAX_FILE_BYTES || size > MAX_FILE_BYTES - offset)
		return -EFBIG;
	return !action && !inode_has_nodes(file->inode) ? -ENOSPC : 0;
}

void file_allocate(struct open_file *file, int mode, uint64_t offset, uint64_t size,
		   file_done_fn *done, void *context)
{
	static step_fn *const steps[] = {FLUSH, step_punch, step_extend, NULL};
	int result = check_allocation(file, mode, offset, size);
	struct call *call = result ? NULL : call_new(file->inode, file, steps, done, context);

	if (result)
		call_refuse(result, done, context);
	if (call) {
		call->mode = mode;
		call->range = (struct range){offset, offset + size};
		call_start(call);
	}
}

/* Locking */

static void on_tested(struct call *call, int result, const struct reply *reply)
{
	struct codec codec = decoder(reply->data);

	if (!result && reply->data.size)
		codec_lock(&codec, &call->outcome.lock);
	call_fail(call, result ?: codec.failed ? -EPROTO : 0);
}

static enum progress ask_for_lock(struct call *call, uint8_t flags, answer_fn *answer)
{
	struct request *request = prepare(call, OP_LOCK, answer);

	if (!request)
		return STEP_DONE;
	request->flags = flags;
	request->lock = call->lock;
	return call_ask(call);
}

static enum progress step_test_lock(struct call *call)
{
	return ask_for_lock(call, LOCK_TESTS, on_tested);
}

static enum progress step_lock(struct call *call)
{
	return ask_for_lock(call, 0, answer_result);
}

void file_lock(struct open_file *file, const struct lock *lock, bool tests, file_done_fn *done,
	       void *context)
{
	static step_fn *const test[] = {step_test_lock, NULL};
	static step_fn *const take[] = {FLUSH, step_lock, step_learn_size, NULL};
	static step_fn *const release[] = {FLUSH, step_lock, NULL};
	step_fn *const *change = lock->type == LOCK_NONE ? release : take;
	struct call *call = call_new(file->inode, file, tests ? test : change, done, context);

	if (call) {
		call->lock = *lock;
		call_start(call);
	}
}

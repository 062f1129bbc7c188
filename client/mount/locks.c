/* fcntl locks and flock. A server never waits for a lock, so a task that must wait asks again. */
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "client/mount/cache.h"
#include "client/mount/descriptor.h"
#include "client/mount/handlers.h"

#define FIRST_PAUSE_US US_PER_MS
#define LONGEST_PAUSE_US (50 * US_PER_MS)
#define MAX_WAITING_LOCKS 4096

static struct lock lock_of(const struct flock *range, const struct fuse_file_info *info)
{
	return (struct lock){
		.owner = info->lock_owner,
		.start = range->l_start,
		.end = range->l_len ? range->l_start + (range->l_len - 1) : INT64_MAX,
		.pid = range->l_pid,
		.type = range->l_type == F_UNLCK   ? LOCK_NONE
			: range->l_type == F_RDLCK ? LOCK_SHARED
						   : LOCK_EXCLUSIVE,
	};
}

static void on_tested(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;
	const struct lock *lock = &outcome->lock;

	if (outcome->result) {
		task_finish_file_call(task, outcome);
		return;
	}

	struct flock range = {
		.l_type = lock->type == LOCK_NONE     ? F_UNLCK
			  : lock->type == LOCK_SHARED ? F_RDLCK
						      : F_WRLCK,
		.l_start = lock->start,
		.l_len = lock->end >= INT64_MAX ? 0 : lock->end - lock->start + 1,
		.l_pid = lock->pid,
	};

	fuse_reply_lock(task->request, &range);
	task_end(task);
}

static void on_getlk(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info,
		     struct flock *range)
{
	struct task *task = task_new(request, id);

	task->lock = lock_of(range, info);
	file_lock(descriptor_of(info)->file, &task->lock, true, on_tested, task);
}

static void ask(struct task *task);

static void on_pause_over(void *context, struct timer *timer)
{
	struct task *task = container_of(timer, struct task, timer);
	struct mount *mount = context;

	mount->waiting_lock_count--;
	if (fuse_req_interrupted(task->request))
		task_finish(task, -EINTR);
	else
		ask(task);
}

/* The task's number is its next pause, or 0 if it does not wait. */
static void on_answer(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;
	struct mount *mount = task->mount;

	if (outcome->result != -EAGAIN || !task->number) {
		/* What the last holder wrote must be read, not what is cached. */
		if (!outcome->result && task->lock.type != LOCK_NONE) {
			task->node->is_written = false;
			cache_expire(task->node);
			task->node->changed_tick = ++mount->tick;
			cache_expire_in_kernel(mount, task->node);
		}
		task_finish_file_call(task, outcome);
	} else if (mount->waiting_lock_count == MAX_WAITING_LOCKS) {
		task_finish(task, -ENOLCK);
	} else {
		mount->waiting_lock_count++;
		timer_start(&mount->timers, &task->timer, clock_monotonic_us() + task->number,
			    on_pause_over);
		task->number = min_u64(2 * task->number, LONGEST_PAUSE_US);
	}
}

static void ask(struct task *task)
{
	struct descriptor *descriptor = task->context;

	if (task->lock.type != LOCK_NONE && descriptor_add_lock_owner(descriptor, &task->lock))
		task_finish(task, -ENOLCK);
	else
		file_lock(descriptor->file, &task->lock, false, on_answer, task);
}

static void set_lock(fuse_req_t request, fuse_ino_t id, const struct fuse_file_info *info,
		     struct lock lock, bool waits)
{
	struct task *task = task_new(request, id);

	task->context = descriptor_of(info);
	task->lock = lock;
	task->number = waits ? FIRST_PAUSE_US : 0;
	ask(task);
}

static void on_setlk(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info,
		     struct flock *range, int waits)
{
	set_lock(request, id, info, lock_of(range, info), waits);
}

static void on_flock(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info, int operation)
{
	struct lock lock = {
		.owner = info->lock_owner,
		.end = INT64_MAX,
		.pid = fuse_req_ctx(request)->pid,
		.type = operation & LOCK_UN   ? LOCK_NONE
			: operation & LOCK_SH ? LOCK_SHARED
					      : LOCK_EXCLUSIVE,
		.is_flock = true,
	};

	set_lock(request, id, info, lock, !(operation & LOCK_NB));
}

void add_lock_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->getlk = on_getlk;
	handlers->setlk = on_setlk;
	handlers->flock = on_flock;
}

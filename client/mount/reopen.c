/* Remembers which threads are trying an open again. Two that share a slot only lose the help. */
#include "client/mount/reopen.h"

#define SLOTS 251
#define HOLD_US US_PER_S

struct reopen {
	struct timer timer; /* runs while the slot is in use */
	uint32_t pid;
	uint64_t name_hash;
	struct descriptor *held;
};

struct reopens {
	struct reopen slots[SLOTS];
};

struct reopens *reopens_new(void)
{
	return must_alloc(sizeof(struct reopens));
}

static struct reopen *slot_of(const struct task *task)
{
	return &task->mount->reopens->slots[task->pid % SLOTS];
}

static struct reopen *find(const struct task *task)
{
	struct reopen *reopen = slot_of(task);

	return timer_is_running(&reopen->timer) && reopen->pid == task->pid ? reopen : NULL;
}

static void drop_held(void *mount, struct timer *timer)
{
	struct reopen *reopen = container_of(timer, struct reopen, timer);

	if (reopen->held)
		descriptor_close(mount, reopen->held);
	reopen->held = NULL;
}

void reopen_expect(const struct task *task, uint64_t parent, struct bytes name)
{
	struct reopen *reopen = slot_of(task);

	drop_held(task->mount, &reopen->timer);
	reopen->pid = task->pid;
	reopen->name_hash = name_hash(parent, name);
	timer_start(&task->mount->timers, &reopen->timer, clock_monotonic_us() + HOLD_US,
		    drop_held);
}

bool reopen_is_expected(const struct task *task, struct bytes name)
{
	const struct reopen *reopen = find(task);

	return reopen && reopen->name_hash == name_hash(task->node->by_id.id, name);
}

void reopen_hold(const struct task *task, struct descriptor *descriptor)
{
	struct reopen *reopen = find(task);

	if (!reopen) {
		descriptor_close(task->mount, descriptor);
		return;
	}
	drop_held(task->mount, &reopen->timer);
	reopen->held = descriptor;
}

bool reopen_holds(const struct task *task, const struct node *node)
{
	const struct reopen *reopen = find(task);

	return reopen && reopen->held && reopen->held->node == node;
}

void reopen_end(const struct task *task)
{
	struct reopen *reopen = find(task);

	if (reopen) {
		drop_held(task->mount, &reopen->timer);
		timer_stop(&task->mount->timers, &reopen->timer);
	}
}

/* Runs operations for the kernel's requests, and words their errors for it. */
#include "client/mount/task.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "common/base/log.h"

struct task *task_new_own(struct mount *mount, uint64_t id)
{
	struct task *task = must_realloc(NULL, sizeof(*task));

	memset(task, 0, offsetof(struct task, operation));
	task->mount = mount;
	task->user = mount->user;
	task->node = id ? node_hold(&mount->nodes, id) : NULL;
	task->started_tick = ++mount->tick;
	task->started_us = clock_monotonic_us();
	mount->task_count++;
	return task;
}

struct task *task_new(fuse_req_t request, uint64_t id)
{
	struct task *task = task_new_own(fuse_req_userdata(request), id);
	const struct fuse_ctx *caller = fuse_req_ctx(request);

	task->request = request;
	task->pid = caller->pid;
	if (task->user.checked) {
		task->user.uid = caller->uid;
		task->user.gid = caller->gid;
	}
	return task;
}

void task_load_groups(struct task *task)
{
	int count = fuse_req_getgroups(task->request, MAX_GROUPS, task->user.groups);

	if (task->user.checked)
		task->user.group_count = count < 0 ? 0 : min_u64(count, MAX_GROUPS);
}

bool task_may_keep_set_gid(struct task *task)
{
	if (task->user.uid == 0)
		return true;
	task_load_groups(task);
	return user_is_in_group(&task->user, task->node->attributes.gid);
}

void task_set_other(struct task *task, uint64_t id)
{
	task->other = node_hold(&task->mount->nodes, id);
}

void task_will_change(struct task *task)
{
	task->changes = true;
	task->node->changes_in_flight++;
	if (task->other)
		task->other->changes_in_flight++;
}

static void let_go(struct task *task, struct node *node)
{
	if (!node)
		return;
	if (task->changes) {
		node->changes_in_flight--;
		node->changed_tick = ++task->mount->tick;
	}
	node_release(&task->mount->nodes, node, 1);
}

void task_end(struct task *task)
{
	let_go(task, task->node);
	let_go(task, task->other);
	task->mount->task_count--;
	free(task);
}

struct bytes task_copy_name(char copy[NAME_MAX_BYTES + 1], const char *name)
{
	size_t size = strnlen(name, NAME_MAX_BYTES + 1);

	memmove(copy, name, size);
	if (size <= NAME_MAX_BYTES)
		copy[size] = '\0';
	return (struct bytes){copy, size};
}

static void on_done(struct operation *operation, int result, const struct reply *reply)
{
	struct task *task = container_of(operation, struct task, operation);

	/* The operation may have replaced a directory's handle, or have failed to. */
	if (node_is_directory(task->node))
		node_set_handle(task->node, &operation->at.handle);
	if (operation->request.opcode == OP_RENAME)
		node_set_handle(task->other, &operation->other.handle);
	if (result == -ENOENT && operation->step.kind == STEP_ROOT)
		result = -ESTALE;
	task->done(task, result, reply);
}

struct request *task_prepare(struct task *task, uint8_t opcode, const char *name)
{
	struct operation *operation = &task->operation;

	operation_init(operation, opcode, NULL, &task->user, on_done);
	node_get_handle(task->node, &operation->at.handle);
	if (task->other)
		node_get_handle(task->other, &operation->other.handle);
	if (name)
		operation->at.name = task_copy_name(task->name, name);
	return &operation->request;
}

void task_send(struct task *task, task_fn *done)
{
	task->done = done;
	operation_start(connection_engine(task->mount->fs), &task->operation);
}

bool task_knows_node_is_gone(const struct task *task)
{
	return task->node->told_stale_pid == task->pid + 1;
}

/*
 * The kernel may have reached a node that is gone through a cached name. ESTALE makes it walk the
 * path again, once. If the same thread comes back, it has no other way to the node.
 */
static int report_gone(struct task *task)
{
	struct node *node = task->node;

	if (!node)
		return ESTALE;
	if (task_knows_node_is_gone(task))
		return ENOENT;
	node->told_stale_pid = task->pid + 1;
	return ESTALE;
}

void task_finish(struct task *task, int result)
{
	int code = result == -ESTALE ? report_gone(task) : -result;

	if (code == ETIMEDOUT || code == EKEYREJECTED) {
		const char *why = switchfs_error(task->mount->fs);

		log_error("%s", *why ? why : strerror(code));
	}
	fuse_reply_err(task->request, code == ETIMEDOUT ? EIO : code);
	task_end(task);
}

void task_finish_operation(struct task *task, int result, const struct reply *reply)
{
	(void)reply;
	task_finish(task, result);
}

void task_finish_file_call(void *context, const struct file_outcome *outcome)
{
	/* An open file is gone only if our lease ran out, and then there is no path to try. */
	task_finish(context, outcome->result == -ESTALE ? -EIO : outcome->result);
}

void task_end_file_call(void *context, const struct file_outcome *outcome)
{
	struct task *task = context;

	if (outcome->result)
		log_warning("closing inode %" PRIu64 ": %s", task->node->by_id.id,
			    strerror(-outcome->result));
	task_end(task);
}

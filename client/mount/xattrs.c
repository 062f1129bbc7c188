/* Extended attributes. Those that the kernel itself keeps asking for are answered from the cache.
 */
#include <errno.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "client/mount/cache.h"
#include "client/mount/handlers.h"

#define XATTR_CAPABILITY "security.capability" /* asked for before each write and chown */

_Static_assert((int)XATTR_CREATE == XATTR_MUST_BE_NEW && (int)XATTR_REPLACE == XATTR_MUST_EXIST,
	       "the kernel's flags are passed on as they are");

/* The task's number is the caller's room; 0 asks for the size. */
static void finish_with_value(struct task *task, struct bytes value)
{
	if (task->number && value.size > task->number) {
		task_finish(task, -ERANGE);
		return;
	}
	if (task->number)
		fuse_reply_buf(task->request, value.data, value.size);
	else
		fuse_reply_xattr(task->request, value.size);
	task_end(task);
}

static void on_value(struct task *task, int result, const struct reply *reply)
{
	struct node *node = task->node;

	if (result == -ENODATA && strcmp(task->second, XATTR_CAPABILITY) == 0 &&
	    !node->changes_in_flight && node->changed_tick < task->started_tick)
		node->no_capability_until_us = task->started_us + task->mount->cache_us;
	if (result)
		task_finish(task, result);
	else
		finish_with_value(task, reply->data);
}

static void finish_with_acl(struct task *task, bool is_default)
{
	const struct node *node = task->node;
	struct codec value = encoder(task->value, sizeof(task->value));

	if (!node->handle.acls || !node->handle.acls[is_default].count) {
		task_finish(task, -ENODATA);
		return;
	}

	struct acl acl = node->handle.acls[is_default];

	if (!is_default)
		acl_set_mode(&acl, node->attributes.mode);
	acl_format(&acl, &value);
	finish_with_value(task, codec_done(&value));
}

static void on_getxattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t size)
{
	struct task *task = task_new(request, id);
	bool is_default = strcmp(name, XATTR_DEFAULT_ACL) == 0;

	task->number = size;
	if ((is_default || strcmp(name, XATTR_ACCESS_ACL) == 0) &&
	    task->started_us < task->node->acls_until_us) {
		finish_with_acl(task, is_default);
	} else if (strcmp(name, XATTR_CAPABILITY) == 0 &&
		   task->started_us < task->node->no_capability_until_us) {
		task_finish(task, -ENODATA);
	} else {
		task_prepare(task, OP_GETXATTR, NULL)->second = task_copy_name(task->second, name);
		task_send(task, on_value);
	}
}

static void on_listxattr(fuse_req_t request, fuse_ino_t id, size_t size)
{
	struct task *task = task_new(request, id);

	task->number = size;
	task->second[0] = '\0';
	task_prepare(task, OP_LISTXATTR, NULL);
	task_send(task, on_value);
}

/* The kernel leaves it to us to clear the set-gid bit when an outsider to the group sets an ACL. */
static void leave_checks_to_server(struct task *task)
{
	task_load_groups(task);
	task->user.checked = false;
}

static void on_changed(struct task *task, int result, const struct reply *reply)
{
	(void)reply;
	cache_expire(task->node);
	task->node->acls_until_us = task->node->no_capability_until_us = 0;
	task_finish(task, result);
}

static void change(fuse_req_t request, fuse_ino_t id, const char *name, struct bytes value,
		   uint8_t flags)
{
	struct task *task = task_new(request, id);

	if (value.size > sizeof(task->value)) {
		task_finish(task, -ENOSPC);
		return;
	}
	if (task->user.checked && (task->node->attributes.mode & S_ISGID) &&
	    strcmp(name, XATTR_ACCESS_ACL) == 0)
		leave_checks_to_server(task);

	struct request *change = task_prepare(task, OP_SETXATTR, NULL);

	change->second = task_copy_name(task->second, name);
	change->value = (struct bytes){memcpy(task->value, value.data, value.size), value.size};
	change->flags = flags;
	task_will_change(task);
	task_send(task, on_changed);
}

static void on_setxattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value,
			size_t size, int flags)
{
	change(request, id, name, (struct bytes){value, size},
	       flags & (XATTR_CREATE | XATTR_REPLACE));
}

static void on_removexattr(fuse_req_t request, fuse_ino_t id, const char *name)
{
	change(request, id, name, bytes_of(""), XATTR_REMOVES);
}

void add_xattr_handlers(struct fuse_lowlevel_ops *handlers)
{
	handlers->getxattr = on_getxattr;
	handlers->listxattr = on_listxattr;
	handlers->setxattr = on_setxattr;
	handlers->removexattr = on_removexattr;
}

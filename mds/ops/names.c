/* Operations on a name, at the worker that holds its reference and its inode. */
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/ops/handlers.h"
#include "mds/ops/permission.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/opens.h"

static bool is_directory(const struct inode *inode)
{
	return mode_type(inode->attributes.mode) == TYPE_DIRECTORY;
}

static struct target target_of(const struct inode *inode)
{
	return (struct target){inode->attributes.id, mode_type(inode->attributes.mode)};
}

static int find(struct worker *worker, const struct call *call, struct inode *inode)
{
	struct target target;
	int result = permit_in_directory(&call->context, MAY_SEARCH);

	if (!result)
		result = target_get(worker, &call->key, &target);
	if (!result && inode_get(worker, target.id, inode))
		result = -EIO;
	return result;
}

/* The name is known to be free. */
static int add_name(struct worker *worker, struct call *call, uint8_t type, struct inode *inode)
{
	int result = permit_in_directory(&call->context, MAY_WRITE);

	if (!result)
		result = changelog_admit(worker, call);
	if (result)
		return result;

	*inode = (struct inode){.attributes = new_attributes(&call->context, type,
							     call->request.mode, worker->now_ns),
				.parent = type == TYPE_DIRECTORY ? call->key.id : 0};
	inode->attributes.id = serial_next_id(worker, type, call->key.shard);
	if (!inode->attributes.id)
		return -ENOSPC;

	inode_add(worker, inode);
	target_put(worker, &call->key, target_of(inode));
	changelog_append(worker, call, CHANGE_ADD, target_of(inode));
	return 0;
}

static int make(struct worker *worker, struct call *call, uint8_t type, struct reply *reply)
{
	struct inode inode;
	int result = find(worker, call, &inode);

	if (result != -ENOENT)
		return result ? result : -EEXIST;
	result = add_name(worker, call, type, &inode);
	if (result)
		return result;
	if (type == TYPE_DIRECTORY)
		reply_with_handle(worker, call, &inode,
				  reply); /* a new one has no fence to wait for */
	return reply_with_attributes(reply, &inode);
}

int op_create(struct worker *worker, struct call *call, struct reply *reply)
{
	return make(worker, call, TYPE_FILE, reply);
}

int op_mkdir(struct worker *worker, struct call *call, struct reply *reply)
{
	return make(worker, call, TYPE_DIRECTORY, reply);
}

/* A directory's attributes may be out of date here, so the client gets only its handle. */
int op_lookup(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find(worker, call, &inode);

	if (result)
		return result;
	if (is_directory(&inode))
		return reply_with_handle(worker, call, &inode, reply);
	return reply_with_attributes(reply, &inode);
}

static int prepare_removal(struct worker *worker, struct call *call, bool directory,
			   struct inode *inode)
{
	int result = find(worker, call, inode);

	if (!result)
		result = permit_removal(&call->context, &inode->attributes);
	if (!result && is_directory(inode) != directory)
		result = directory ? -ENOTDIR : -EISDIR;
	return result ? result : changelog_admit(worker, call);
}

static void remove_name(struct worker *worker, const struct call *call, const struct inode *inode)
{
	store_delete(worker->store, &call->key);
	changelog_append(worker, call, CHANGE_REMOVE, target_of(inode));
}

int op_delete(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = prepare_removal(worker, call, false, &inode);

	(void)reply;
	if (result)
		return result;
	remove_name(worker, call, &inode);
	opens_unlink(worker, &inode);
	return 0;
}

int op_rmdir(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = prepare_removal(worker, call, true, &inode);

	(void)reply;
	if (!result)
		result = aggregate_fence(worker, call, inode.attributes.id);
	if (result)
		return result;
	if (inode.attributes.size > 0)
		return -ENOTEMPTY;

	remove_name(worker, call, &inode);
	inode_delete(worker, inode.attributes.id);
	return 0;
}

static int open_existing(struct worker *worker, const struct call *call, struct inode *inode)
{
	uint8_t flags = call->request.flags;
	unsigned wanted =
		(flags & (OPEN_READ | OPEN_WRITE)) | (flags & OPEN_TRUNCATE ? MAY_WRITE : 0);

	if ((flags & OPEN_CREATE) && (flags & OPEN_EXCLUSIVE))
		return -EEXIST;
	if (is_directory(inode))
		return -EISDIR;
	if (permit_inode(&call->context.user, &inode->attributes, wanted))
		return -EACCES;
	if (flags & OPEN_TRUNCATE) {
		if (call->context.user.uid != 0)
			clear_set_id_bits(&inode->attributes);
		inode->attributes.mtime_ns = inode->attributes.ctime_ns = worker->now_ns;
		inode_put(worker, inode);
	}
	return 0;
}

int op_open(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = opens_have_room(worker) ? find(worker, call, &inode) : -ENFILE;

	if (result == -ENOENT && (call->request.flags & OPEN_CREATE))
		result = add_name(worker, call, TYPE_FILE, &inode);
	else if (!result)
		result = open_existing(worker, call, &inode);
	if (result)
		return result;

	reply->parts |= REPLY_HANDLE;
	reply->handle = handle_issue(worker, call, &inode.attributes,
				     opens_add(worker, inode.attributes.id));
	return reply_with_attributes(reply, &inode);
}

/* For a directory, the client gets a handle to send SETDIR with. */
int op_setattr(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find(worker, call, &inode);

	if (result)
		return result;
	if (is_directory(&inode))
		return reply_with_handle(worker, call, &inode, reply);

	result = apply_settings(&inode, &call->context.user, &call->request.settings,
				worker->now_ns);
	if (result)
		return result;
	inode_put(worker, &inode);
	return reply_with_attributes(reply, &inode);
}

/* Operations that make or remove a name, at the worker that holds it. */
#include "mds/cache/loans.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/custody.h"
#include "mds/files/lifetime.h"
#include "mds/files/opens.h"
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/quota/account.h"
#include "mds/snapshot/cut.h"
#include "mds/transaction/coordinator.h"

static int new_inode(struct worker *worker, const struct call *call, uint8_t type,
		     struct inode *inode)
{
	inode_init(inode, &call->context, type, &call->request, worker->now_ns);
	inode->attributes.id =
		serial_next_id(worker, type, shard_of_request(call->request.opcode, &call->key));
	return inode->attributes.id ? 0 : -ENOSPC;
}

static int permit_new_name(struct worker *worker, struct call *call)
{
	return permit_in_directory(&call->context, MAY_WRITE | MAY_SEARCH)
		       ?: account_admit(worker, call, call->context.handle.quota_root,
					(struct usage){{[QUOTA_INODES] = 1}});
}

/* The name is known to be free. Fills in the inode, which add_name() then stores. */
static int prepare_name(struct worker *worker, struct call *call, uint8_t type, struct inode *inode)
{
	int result = permit_new_name(worker, call) ?: changelog_admit(worker, call);

	return result ? result : new_inode(worker, call, type, inode);
}

static void add_name(struct worker *worker, const struct call *call, struct inode *inode)
{
	link_record_put(worker, inode, &call->key);
	inode_add(worker, inode);
	account_add(worker, inode);
	target_put(worker, &call->key, target_of(inode));
	changelog_append(worker, call, CHANGE_ADD, target_of(inode));
}

/* A new directory has no fence to wait for. With ACLs, its handle is too large to remember. */
static int reply_with_new(struct worker *worker, struct call *call, const struct inode *inode,
			  struct reply *reply)
{
	if (inode_is(inode, TYPE_DIRECTORY) && !inode->default_acl.count)
		reply_with_directory_handle(worker, call, inode, reply);
	return reply_with_inode(worker, call, inode, reply);
}

static int make(struct worker *worker, struct call *call, uint8_t type, struct reply *reply)
{
	const struct request *request = &call->request;
	bool is_device = type == TYPE_BLOCK_DEVICE || type == TYPE_CHARACTER_DEVICE;
	struct target taken;
	struct inode inode;
	int result = find_target(worker, call, &taken);

	if (result != -ENOENT)
		return result ? result : -EEXIST;
	result = prepare_name(worker, call, type, &inode);
	if (result)
		return result;

	if (is_device) {
		if (!user_is_privileged(&call->context.user))
			return -EPERM;
		inode.attributes.size = request->number;
	} else if (type == TYPE_SYMLINK) {
		struct key key = symlink_key(inode.attributes.id);

		inode.attributes.size = request->value.size;
		inode.flags |= INODE_HAS_EXTRAS;
		store_put(worker->store, &key, request->value);
	}
	add_name(worker, call, &inode);
	return reply_with_new(worker, call, &inode, reply);
}

/* Placed by parent, the name may lie on another worker than the one that makes the directory. */
static int mkdir_across_workers(struct worker *worker, struct call *call, struct reply *reply)
{
	int result = permit_in_directory(&call->context, MAY_SEARCH);
	struct inode inode;

	if (result)
		return result;

	const struct finding *name = transaction_lock_name(worker, call, LEG_TO, &call->key);

	result = transaction_await(worker, call);
	if (!result)
		result = name->target.id ? -EEXIST : permit_new_name(worker, call);
	if (!result)
		result = new_inode(worker, call, TYPE_DIRECTORY, &inode);
	if (result)
		return result;

	link_record_put(worker, &inode, &call->key);
	inode_add(worker, &inode);
	account_add(worker, &inode);
	transaction_change(worker, call, CHANGE_SET_NAME, &call->key, target_of(&inode));
	return reply_with_new(worker, call, &inode, reply);
}

int op_create(struct worker *worker, struct call *call, struct reply *reply)
{
	return make(worker, call, TYPE_FILE, reply);
}

int op_mkdir(struct worker *worker, struct call *call, struct reply *reply)
{
	if (worker_of_key(&worker->placement, &call->key) != worker->number)
		return mkdir_across_workers(worker, call, reply);
	return make(worker, call, TYPE_DIRECTORY, reply);
}

int op_mknod(struct worker *worker, struct call *call, struct reply *reply)
{
	struct bytes target = call->request.value;
	uint32_t type = call->request.mode >> 12;

	if (type == TYPE_SYMLINK) {
		if (target.size == 0 || target.size > SYMLINK_MAX_BYTES)
			return target.size ? -ENAMETOOLONG : -ENOENT;
		if (memchr(target.data, '\0', target.size))
			return -EINVAL;
	} else if (type != TYPE_FILE && type != TYPE_FIFO && type != TYPE_SOCKET &&
		   type != TYPE_BLOCK_DEVICE && type != TYPE_CHARACTER_DEVICE) {
		return type == TYPE_DIRECTORY ? -EPERM : -EINVAL;
	}
	return make(worker, call, type, reply);
}

static int check_removal(const struct call *call, const struct inode *inode, bool directory)
{
	int result = permit_removal(&call->context, inode);

	if (!result && inode_is(inode, TYPE_DIRECTORY) != directory)
		result = directory ? -ENOTDIR : -EISDIR;
	return result;
}

static int remove_across_workers(struct worker *worker, struct call *call, bool directory)
{
	const struct finding *name = transaction_lock_name(worker, call, LEG_FROM, &call->key);
	int result = transaction_await(worker, call);

	if (result || !name->target.id)
		return result ? result : -ENOENT;

	const struct finding *victim =
		transaction_lock_inode(worker, call, LEG_REPLACED, name->target.id,
				       directory && name->target.type == TYPE_DIRECTORY);

	result = transaction_await(worker, call);
	if (!result)
		result = victim->has_inode ? check_removal(call, &victim->inode, directory) : -EIO;
	if (result)
		return result;
	if (directory && victim->inode.attributes.size > 0)
		return -ENOTEMPTY;

	transaction_change(worker, call, CHANGE_SET_NAME, &call->key, (struct target){0});
	transaction_change(worker, call, CHANGE_UNLINK, &call->key, name->target);
	return 0;
}

static int remove_name(struct worker *worker, struct call *call, bool directory,
		       struct reply *reply)
{
	struct inode inode;
	int result = call->progress.transaction ? -STATUS_REMOTE
						: find_inode(worker, call, &inode, reply);

	if (result == -STATUS_REMOTE) {
		reply->parts = 0;
		return remove_across_workers(worker, call, directory);
	}
	if (!result)
		result = check_removal(call, &inode, directory);
	if (!result)
		result = changelog_admit(worker, call);
	if (!result && directory)
		result = aggregate_fence(worker, call, inode.attributes.id);
	if (result)
		return result;
	if (directory && inode.attributes.size > 0)
		return -ENOTEMPTY;

	store_delete(worker->store, &call->key);
	changelog_append(worker, call, CHANGE_REMOVE, target_of(&inode));
	inode_unlink(worker, &inode, &call->key);
	return 0;
}

int op_delete(struct worker *worker, struct call *call, struct reply *reply)
{
	return remove_name(worker, call, false, reply);
}

int op_rmdir(struct worker *worker, struct call *call, struct reply *reply)
{
	return remove_name(worker, call, true, reply);
}

static int open_existing(struct worker *worker, struct call *call, struct inode *inode)
{
	uint8_t flags = call->request.flags;
	unsigned wanted =
		(flags & (OPEN_READ | OPEN_WRITE)) | (flags & OPEN_TRUNCATE ? MAY_WRITE : 0);

	if (inode_is(inode, TYPE_SYMLINK))
		return (flags & FOLLOW_SYMLINK) && call->request.name.size ? -STATUS_INSPECT
									   : -ELOOP;
	if (!inode_is(inode, TYPE_FILE))
		return inode_is(inode, TYPE_DIRECTORY) ? -EISDIR : -ENXIO;
	if (permit_inode(&call->context.user, inode, wanted))
		return -EACCES;

	if (flags & OPEN_TRUNCATE)
		note_content_changed(&inode->attributes, &call->context.user, worker->now_ns);
	if (!custody_assign(worker, inode) && !(flags & OPEN_TRUNCATE))
		return 0;
	if (loan_await(worker, call, inode->attributes.id))
		return CALL_WAITS;
	inode_put(worker, inode);
	return 0;
}

static int open_or_create(struct worker *worker, struct call *call, struct inode *inode,
			  struct reply *reply)
{
	uint8_t flags = call->request.flags;
	int result = find_inode(worker, call, inode, reply);

	if ((flags & OPEN_CREATE) && (flags & OPEN_EXCLUSIVE) &&
	    (!result || result == -STATUS_REMOTE))
		return -EEXIST;
	if (result != -ENOENT || !(flags & OPEN_CREATE))
		return result ? result : open_existing(worker, call, inode);

	result = prepare_name(worker, call, TYPE_FILE, inode);
	if (!result) {
		custody_assign(worker, inode);
		add_name(worker, call, inode);
	}
	return result;
}

int op_open(struct worker *worker, struct call *call, struct reply *reply)
{
	uint8_t flags = call->request.flags;
	uint64_t rights =
		(flags & (OPEN_READ | OPEN_WRITE)) | (flags & OPEN_TRUNCATE ? OPEN_WRITE : 0);
	struct inode inode;
	int result =
		opens_have_room(worker) ? open_or_create(worker, call, &inode, reply) : -ENFILE;

	if (result)
		return result;

	uint64_t generation = opens_add(worker, inode.attributes.id, caller_id(&call->caller));

	reply->parts = REPLY_ATTRIBUTES | (inode.layout.groups ? REPLY_LAYOUT : 0);
	reply->attributes = inode.attributes;
	reply->layout = inode.layout;
	if (inode.layout.groups && custody_is_safe(worker, &inode.layout) &&
	    !((rights & OPEN_WRITE) && cut_guards(worker, &inode)))
		custody_grant(worker, call, &inode, rights, reply);
	handle_issue(worker, call, &inode, generation << OPEN_FLAG_BITS | rights, reply);
	return 0;
}

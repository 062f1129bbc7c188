/* Follows names to inodes. */
#include "mds/ops/subject.h"

#include "mds/cache/loans.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/lifetime.h"
#include "mds/ops/permission.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/transaction/lockset.h"

int find_target(struct worker *worker, struct call *call, struct target *target)
{
	int result = permit_in_directory(&call->context, MAY_SEARCH);

	if (!result)
		result = lockset_await(worker, call, call->key.id, call->key.hash);
	return result ? result : target_get(worker, &call->key, target);
}

int find_by_id(struct worker *worker, struct call *call, uint64_t id, struct inode *inode)
{
	int result = lockset_await(worker, call, id, 0);

	if (!result && worker->placement.has_paused && opcode_is_update(call->request.opcode))
		result = call_await_shard(worker, call, id_shard(id));
	/* Most opens change nothing; the others see to this themselves. */
	if (!result && opcode_is_update(call->request.opcode) && call->request.opcode != OP_OPEN &&
	    RULE(RECALL_BEFORE_CHANGE))
		result = loan_await(worker, call, id);
	if (!result)
		result = inode_get(worker, id, inode);
	if (result && result != -ENOENT)
		return result;

	/* The link count may give away the delete of another name, or of the last. */
	uint32_t nlink = result ? 0 : inode->attributes.nlink;

	if (nlink > 0 && (inode->version == 0 || inode_is(inode, TYPE_DIRECTORY)))
		return 0;
	if (call->progress.nlink != nlink)
		call->progress.barrier = 0;
	call->progress.nlink = nlink;
	return changelog_await_all(worker, call) ? CALL_WAITS : result;
}

static int find_by_handle(struct worker *worker, struct call *call, struct inode *inode,
			  struct reply *reply)
{
	const struct context *context = &call->context;
	int result = find_by_id(worker, call, context->handle.id, inode);

	if (result != -ENOENT)
		return result;
	return context->detached ? -ESTALE : handle_refuse(reply, context->handle.id, UINT64_MAX);
}

/* The name's holder sent the client here. The link record says whether the name still holds. */
static int find_by_link(struct worker *worker, struct call *call, struct inode *inode)
{
	int result = permit_in_directory(&call->context, MAY_SEARCH);

	if (!result)
		result = find_by_id(worker, call, call->request.via, inode);
	if (!result && RULE(CHECK_REMOTE_NAME))
		result = link_record_find(worker, call->request.via, &call->key);
	return result == -ENOENT ? -STATUS_MOVED : result;
}

int find_inode(struct worker *worker, struct call *call, struct inode *inode, struct reply *reply)
{
	struct target target;

	if (call->request.name.size == 0)
		return find_by_handle(worker, call, inode, reply);
	if (call->request.via)
		return find_by_link(worker, call, inode);

	int result = find_target(worker, call, &target);

	if (result)
		return result;
	if (owner_of(worker, target.id) != worker->number) {
		reply->parts = REPLY_NUMBERS;
		reply->number = target.id;
		return -STATUS_REMOTE;
	}
	result = find_by_id(worker, call, target.id, inode);
	return result == -ENOENT ? -EIO : result;
}

int find_inode_to_act_on(struct worker *worker, struct call *call, struct inode *inode,
			 struct reply *reply)
{
	int result = find_inode(worker, call, inode, reply);

	if (result || call->request.name.size == 0)
		return result;
	if (inode_is(inode, TYPE_DIRECTORY) ||
	    (inode_is(inode, TYPE_SYMLINK) && (call->request.flags & FOLLOW_SYMLINK)))
		return -STATUS_INSPECT;
	return 0;
}

int await_own_fence(struct worker *worker, struct call *call, const struct inode *directory,
		    struct reply *reply)
{
	uint64_t id = directory->attributes.id;

	/* Its handle is no longer checked, so a rename in the meantime must be. */
	if (call->progress.fences && call->progress.version != directory->version &&
	    !call->context.detached)
		return handle_refuse(reply, id, UINT64_MAX);
	call->progress.fences = true;
	call->progress.version = directory->version;
	return aggregate_fence(worker, call, id);
}

int reply_with_directory_handle(struct worker *worker, struct call *call,
				const struct inode *directory, struct reply *reply)
{
	if (aggregate_allow_handle(worker, call, directory->attributes.id))
		return CALL_WAITS;
	handle_issue(worker, call, directory, serial_last_stamp(worker), reply);
	return 0;
}

int reply_with_inode(struct worker *worker, const struct call *call, const struct inode *inode,
		     struct reply *reply)
{
	reply->parts |= REPLY_ATTRIBUTES;
	reply->attributes = inode->attributes;
	if (!(call->request.flags & WANT_HANDLE) || inode_is(inode, TYPE_DIRECTORY))
		return 0;

	handle_issue(worker, call, inode, 0, reply);
	reply->layout = inode->layout;
	reply->parts |= inode->layout.groups ? REPLY_LAYOUT : 0;
	return 0;
}

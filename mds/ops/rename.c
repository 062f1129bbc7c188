/* rename and link: transactions over names and inodes that may each lie on another worker. */
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"
#include "mds/protocol/invalidation.h"
#include "mds/transaction/coordinator.h"

/* One of a rename's two names. */
struct side {
	const struct context *context;
	struct key key;
	struct target target; /* id 0 if the name is free */
	const struct inode *inode;
};

struct rename {
	struct context other;
	struct side from, to;
	bool swaps, crosses;
};

static bool is_directory(const struct side *side)
{
	return side->target.type == TYPE_DIRECTORY;
}

static int decode_other(struct worker *worker, struct call *call, struct context *other)
{
	struct codec codec = decoder(call->request.other);

	codec_context(&codec, other);
	other->user = call->context.user;
	if (!codec_is_complete(&codec))
		return -EINVAL;
	if (handle_is_genuine(worker, call, &other->handle))
		return 0;
	COUNT(worker, forged_handles);
	return -EBADF;
}

static int check_destination(struct worker *worker, struct call *call, struct context *other,
			     struct reply *reply)
{
	int result = decode_other(worker, call, other);

	if (!result &&
	    (mode_type(other->handle.mode) != TYPE_DIRECTORY || !call->request.second.size))
		result = -EINVAL;
	if (!result)
		result = invalidation_await_owners(worker, call, other);
	if (!result)
		result = invalidation_check(worker, call, other, reply);
	if (!result)
		result = permit_in_directory(&call->context, MAY_SEARCH);
	return result ? result : permit_in_directory(other, MAY_SEARCH);
}

static int lock_names(struct worker *worker, struct call *call, struct rename *rename)
{
	uint8_t flags = call->request.flags;
	bool same_name =
		!rename->crosses && rename->from.key.hash == rename->to.key.hash &&
		rename->from.key.name_size == rename->to.key.name_size &&
		!memcmp(rename->from.key.name, rename->to.key.name, rename->to.key.name_size);
	const struct finding *from =
		transaction_lock_name(worker, call, LEG_FROM, &rename->from.key);
	const struct finding *to =
		same_name ? from : transaction_lock_name(worker, call, LEG_TO, &rename->to.key);
	int result = transaction_await(worker, call);

	if (result)
		return result;
	rename->from.target = from->target;
	rename->to.target = to->target;
	if (!from->target.id || (rename->swaps && !to->target.id))
		return -ENOENT;
	if ((flags & RENAME_KEEPS_TARGET) && to->target.id)
		return -EEXIST;
	return (flags & RENAME_DIRECTORY) && !is_directory(&rename->from) ? -ENOTDIR : 0;
}

/* No directory may end up inside itself. */
static int check_shape(struct worker *worker, struct call *call, const struct rename *rename)
{
	const struct side *from = &rename->from, *to = &rename->to;
	bool is_above = false;
	int result = 0;

	if (rename->crosses && is_directory(from))
		result = transaction_is_above(worker, call, 0, from->target.id, to->key.id,
					      &is_above);
	if (result || is_above)
		return result ? result : -EINVAL;

	if (rename->crosses && is_directory(to))
		result = transaction_is_above(worker, call, 1, to->target.id, from->key.id,
					      &is_above);
	if (!result && is_above)
		result = rename->swaps ? -EINVAL : -ENOTEMPTY;
	return result;
}

static int lock_inodes(struct worker *worker, struct call *call, struct rename *rename)
{
	struct side *from = &rename->from, *to = &rename->to;
	const struct finding *moved = transaction_lock_inode(worker, call, LEG_MOVED,
							     from->target.id, is_directory(from));
	const struct finding *replaced =
		to->target.id ? transaction_lock_inode(worker, call, LEG_REPLACED, to->target.id,
						       is_directory(to))
			      : moved;
	int result = transaction_await(worker, call);

	from->inode = &moved->inode;
	to->inode = &replaced->inode;
	return result || (moved->has_inode && replaced->has_inode) ? result : -EIO;
}

static int check_permissions(const struct rename *rename)
{
	const struct side *from = &rename->from, *to = &rename->to;
	const struct user *user = &from->context->user;
	bool replaces = to->target.id && !rename->swaps;
	int result = permit_removal(from->context, from->inode);

	if (!result)
		result = to->target.id ? permit_removal(to->context, to->inode)
				       : permit_in_directory(to->context, MAY_WRITE | MAY_SEARCH);
	if (!result && replaces && is_directory(from) != is_directory(to))
		result = is_directory(from) ? -ENOTDIR : -EISDIR;

	/* A directory that changes its parent changes its "..". */
	if (!result && rename->crosses && is_directory(from))
		result = permit_inode(user, from->inode, MAY_WRITE);
	if (!result && rename->crosses && rename->swaps && is_directory(to))
		result = permit_inode(user, to->inode, MAY_WRITE);
	if (!result && replaces && is_directory(to) && to->inode->attributes.size > 0)
		result = -ENOTEMPTY;
	return result;
}

/*
 * A quota's root takes its tree anywhere. While a quota is being set or removed, an inode that the
 * walk has yet to reach must not slip behind it; one with several names may count elsewhere for
 * good.
 */
static bool keeps_quota(const struct side *from, const struct side *to)
{
	const struct inode *inode = from->inode;
	uint64_t root = to->context->handle.quota_root;

	return inode_is_quota_root(inode) ||
	       (from->context->handle.quota_root == root &&
		(inode->quota_root == root ||
		 (!is_directory(from) && inode->attributes.nlink > 1)));
}

static void move(struct worker *worker, struct call *call, const struct side *from,
		 const struct side *to)
{
	transaction_change(worker, call, CHANGE_SET_NAME, &to->key, from->target);
	transaction_change(worker, call, CHANGE_MOVED_FROM, &from->key, from->target);
	transaction_change(worker, call, CHANGE_MOVED_TO, &to->key, from->target);
}

int op_rename(struct worker *worker, struct call *call, struct reply *reply)
{
	struct rename rename = {.swaps = call->request.flags & RENAME_SWAPS};
	int result = check_destination(worker, call, &rename.other, reply);

	if (result)
		return result;
	if (rename.swaps && (call->request.flags & RENAME_KEEPS_TARGET))
		return -EINVAL;
	rename.from = (struct side){.context = &call->context, .key = call->key};
	rename.to =
		(struct side){.context = &rename.other,
			      .key = reference_key(worker->placement.mode, rename.other.handle.id,
						   call->request.second)};
	rename.crosses = rename.from.key.id != rename.to.key.id;

	result = lock_names(worker, call, &rename);
	if (!result)
		result = check_shape(worker, call, &rename);
	if (result || rename.from.target.id == rename.to.target.id)
		return result;
	result = lock_inodes(worker, call, &rename);
	if (!result)
		result = check_permissions(&rename);
	if (result)
		return result;
	if (rename.crosses && (!keeps_quota(&rename.from, &rename.to) ||
			       (rename.swaps && !keeps_quota(&rename.to, &rename.from))))
		return -EXDEV;

	move(worker, call, &rename.from, &rename.to);
	if (rename.swaps) {
		move(worker, call, &rename.to, &rename.from);
		return 0;
	}
	transaction_change(worker, call, CHANGE_SET_NAME, &rename.from.key, (struct target){0});
	if (rename.to.target.id)
		transaction_change(worker, call, CHANGE_UNLINK, &rename.to.key, rename.to.target);
	return 0;
}

static int check_link(const struct call *call, const struct finding *name,
		      const struct finding *found)
{
	if (name->target.id)
		return -EEXIST;
	if (permit_in_directory(&call->context, MAY_WRITE | MAY_SEARCH))
		return -EACCES;
	if (found->has_inode && inode_is(&found->inode, TYPE_DIRECTORY))
		return -EPERM;
	if (!found->has_inode || found->inode.attributes.nlink == 0)
		return -ENOENT;
	if (found->inode.quota_root != call->context.handle.quota_root)
		return -EXDEV;
	return found->inode.attributes.nlink >= MAX_LINKS ? -EMLINK : 0;
}

int op_link(struct worker *worker, struct call *call, struct reply *reply)
{
	struct context other;
	int result = decode_other(worker, call, &other);

	if (!result)
		result = permit_in_directory(&call->context, MAY_SEARCH);
	if (result)
		return result;

	const struct finding *name = transaction_lock_name(worker, call, LEG_TO, &call->key);
	const struct finding *found =
		transaction_lock_inode(worker, call, LEG_MOVED, other.handle.id, false);

	result = transaction_await(worker, call);
	if (!result)
		result = check_link(call, name, found);
	if (result)
		return result;

	transaction_change(worker, call, CHANGE_SET_NAME, &call->key, target_of(&found->inode));
	transaction_change(worker, call, CHANGE_LINK, &call->key, target_of(&found->inode));
	reply_with_inode(worker, call, &found->inode, reply);
	reply->attributes.nlink++;
	reply->attributes.ctime_ns = worker->now_ns;
	return 0;
}

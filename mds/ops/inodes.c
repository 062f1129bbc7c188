/* Reading and setting an inode's attributes. */
#include "mds/core/records.h"
#include "mds/ops/lending.h"
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"
#include "mds/protocol/aggregate.h"
#include "mds/quota/account.h"

static int add_symlink_target(struct worker *worker, uint64_t id, struct reply *reply)
{
	struct codec codec = reply_data_encoder(reply, REPLY_DATA_BYTES);
	struct key key = symlink_key(id);
	struct bytes target;

	if (store_get(worker->store, &key, &target))
		return -EIO;
	codec_raw(&codec, (void *)target.data, target.size);
	reply->data = codec_done(&codec);
	return 0;
}

static int describe(struct worker *worker, struct call *call, const struct inode *inode,
		    struct reply *reply)
{
	int result = 0;

	if (inode_is(inode, TYPE_DIRECTORY)) {
		/* Asked by name, the switch was not queried: the client gets only the handle. */
		if (call->request.name.size)
			return reply_with_directory_handle(worker, call, inode, reply);
		result = aggregate_for_read(worker, call, inode->attributes.id);
		if (!result && (call->request.flags & WANT_HANDLE))
			result = reply_with_directory_handle(worker, call, inode, reply);
	} else if (inode_is(inode, TYPE_SYMLINK) && (call->request.flags & FOLLOW_SYMLINK)) {
		result = add_symlink_target(worker, inode->attributes.id, reply);
	}
	return result ? result : reply_with_inode(worker, call, inode, reply);
}

int op_getattr(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result =
		find_inode(worker, call, &inode, reply) ?: describe(worker, call, &inode, reply);

	if (!result)
		lend_answer(worker, call, &inode, reply);
	return result;
}

int op_setattr(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct settings *settings = &call->request.settings;
	struct inode inode;
	int result = find_inode_to_act_on(worker, call, &inode, reply);

	if (result)
		return result;

	uint64_t old_size = inode.attributes.size;

	result = apply_settings(&inode, &call->context, settings, worker->now_ns)
			 ?: account_resize(worker, call, &inode, old_size);
	if (result)
		return result;

	/* A directory's times wait too, or an earlier update would land later and replace them. */
	if (inode_is(&inode, TYPE_DIRECTORY) && settings_change_access(settings))
		result = await_own_fence(worker, call, &inode, reply);
	else if (inode_is(&inode, TYPE_DIRECTORY) && RULE(EXPLICIT_TIME_WAITS))
		result = aggregate_for_read(worker, call, inode.attributes.id);
	if (result)
		return result;
	inode_put(worker, &inode);
	return reply_with_inode(worker, call, &inode, reply);
}

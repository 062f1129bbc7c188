/* Puts one inode under a quota, sets a root's limits, and tells what is used. */
#include "mds/core/records.h"
#include "mds/ops/admin.h"
#include "mds/ops/subject.h"
#include "mds/quota/account.h"
#include "mds/quota/ledger.h"

static int read_quota(struct worker *worker, const struct request *request, struct inode *inode)
{
	struct codec codec = decoder(request->value);
	bool is_new = inode->quota.state == QUOTA_NONE;

	codec_quota(&codec, &inode->quota);
	if (!inode_is(inode, TYPE_DIRECTORY))
		return -ENOTDIR;
	if (!codec_is_complete(&codec) ||
	    (inode->quota.state >= QUOTA_COUNTING) != (request->number == inode->attributes.id))
		return -EINVAL;
	return is_new && account_count(worker) >= MAX_QUOTAS ? -E2BIG : 0;
}

/* No limit is checked: the inode is there already. */
int op_quota(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct request *request = &call->request;
	struct inode old;
	int result =
		admin_await_thaw(worker, call) ?: find_inode_to_act_on(worker, call, &old, reply);

	if (result)
		return result;

	struct inode inode = old;

	if (request->value.size)
		result = read_quota(worker, request, &inode);
	else if (inode_is_quota_root(&old) || request->number == old.attributes.id)
		return 0;
	if (result || request->number >= DIRECTORY_ID_LIMIT)
		return result ?: -EINVAL;

	/* Handles carry the root, and new inodes take it from there. */
	inode.quota_root = request->number;
	if (inode.quota_root != old.quota_root) {
		result = inode_is(&old, TYPE_DIRECTORY) ? await_own_fence(worker, call, &old, reply)
							: 0;
		if (result)
			return result;
		account_remove(worker, &old);
		account_add(worker, &inode);
	}
	inode_put(worker, &inode);
	if (request->value.size)
		ledger_recall(worker, inode.attributes.id);
	return 0;
}

int survey_usage(struct worker *worker, uint64_t root, struct codec *data)
{
	struct usage usage = account_usage(worker, root);
	struct inode inode;

	codec_usage(data, &usage);
	if (owner_of(worker, root) != worker->number)
		return 0;

	int result = inode_get(worker, root, &inode);

	if (!result)
		codec_quota(data, &inode.quota);
	return result;
}

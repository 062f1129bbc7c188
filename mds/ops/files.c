/* Operations on an inode by its id. */
#include "mds/core/records.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/opens.h"
#include "mds/protocol/sync.h"

/* An inode with no name gives its unlink away, which may still be hidden. */
static int find(struct worker *worker, struct call *call, uint64_t id, struct inode *inode)
{
	int result = inode_get(worker, id, inode);

	if ((result == -ENOENT || (!result && inode->attributes.nlink == 0)) &&
	    changelog_await_all(worker, call))
		return CALL_WAITS;
	return result == -ENOENT ? -ESTALE : result;
}

int op_fstat(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find(worker, call, call->context.handle.id, &inode);

	opens_renew(worker, call->context.handle.id);
	return result ? result : reply_with_attributes(reply, &inode);
}

int op_close(struct worker *worker, struct call *call, struct reply *reply)
{
	(void)reply;
	opens_remove(worker, call->context.handle.id, call->context.handle.stamp);
	return 0;
}

/* With an id, it also confirms that no power loss has taken that inode. */
int op_sync(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = call->request.number ? find(worker, call, call->request.number, &inode) : 0;

	(void)reply;
	return result ? result : sync_await(worker, call);
}

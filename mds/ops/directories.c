/* Operations on a directory, at its owner. */
#include "mds/core/records.h"
#include "mds/ops/handlers.h"
#include "mds/ops/permission.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/invalidation.h"

int reply_with_handle(struct worker *worker, struct call *call, const struct inode *directory,
		      struct reply *reply)
{
	if (aggregate_allow_handle(worker, call, directory->attributes.id))
		return CALL_WAITS;
	reply->parts |= REPLY_HANDLE;
	reply->handle =
		handle_issue(worker, call, &directory->attributes, invalidation_stamp(worker));
	return 0;
}

static int find(struct worker *worker, const struct call *call, struct inode *inode,
		struct reply *reply)
{
	int result = inode_get(worker, call->context.handle.id, inode);

	return result == -ENOENT ? handle_refuse(reply, call->context.handle.id, UINT64_MAX)
				 : result;
}

int op_root(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode root;

	if (inode_get(worker, ROOT_ID, &root))
		return -EIO;
	return reply_with_handle(worker, call, &root, reply);
}

/* Confirms a path that the client is about to leave behind, as at "..". */
int op_search(struct worker *worker, struct call *call, struct reply *reply)
{
	(void)worker, (void)reply;
	return permit_in_directory(&call->context, MAY_SEARCH);
}

int op_statdir(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find(worker, call, &inode, reply);

	if (!result)
		result = aggregate_for_read(worker, call, inode.attributes.id);
	return result ? result : reply_with_attributes(reply, &inode);
}

struct page {
	struct codec codec;
	bool full, damaged;
};

static bool add_to_page(void *context, const struct key *key, struct bytes value)
{
	struct page *page = context;
	struct listed listed = {.name = key_name(key)};
	struct codec stored = decoder(value), attempt = page->codec;

	codec_target(&stored, &listed.target);
	page->damaged |= !codec_is_complete(&stored);
	codec_listed(&attempt, &listed);
	page->full = attempt.failed;
	if (!page->full)
		page->codec = attempt;
	return !page->full;
}

int op_readdir(struct worker *worker, struct call *call, struct reply *reply)
{
	uint64_t id = call->context.handle.id;
	struct key after = entry_key(id, call->request.name);
	struct inode inode;
	int result = find(worker, call, &inode, reply);

	if (!result)
		result = permit_in_directory(&call->context, MAY_READ);
	if (!result && !(call->request.flags & READDIR_CONTINUES))
		result = aggregate_for_read(worker, call, id);
	if (result)
		return result;

	struct page page = {.codec = reply_data_encoder(reply)};

	if (store_scan(worker->store, &after, id, add_to_page, &page) || page.damaged)
		return -EIO;
	reply->data = codec_done(&page.codec);
	reply->parts |= page.full ? 0 : REPLY_LAST;
	return 0;
}

int op_setdir(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct settings *settings = &call->request.settings;
	struct inode inode;
	int result = find(worker, call, &inode, reply);

	if (!result)
		result = apply_settings(&inode, &call->context.user, settings, worker->now_ns);
	if (result)
		return result;

	if (settings_change_access(settings)) {
		call->progress.fences = true;
		result = aggregate_fence(worker, call, inode.attributes.id);
	} else if (RULE(EXPLICIT_TIME_WAITS)) {
		/* Or an earlier update would land after it, and replace the time. */
		result = aggregate_for_read(worker, call, inode.attributes.id);
	}
	if (result)
		return result;
	inode_put(worker, &inode);
	return reply_with_attributes(reply, &inode);
}

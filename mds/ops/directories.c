/* Operations that only a directory has, at its owner. */
#include "mds/core/records.h"
#include "mds/ops/lending.h"
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"
#include "mds/protocol/aggregate.h"

int op_refresh(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find_by_id(worker, call, call->context.handle.id ?: ROOT_ID, &inode);

	if (!result)
		result = reply_with_directory_handle(worker, call, &inode, reply);
	if (!result)
		lend_answer(worker, call, &inode, reply);
	return result;
}

/* Confirms a path that the client is about to leave behind, as at "..". */
int op_search(struct worker *worker, struct call *call, struct reply *reply)
{
	(void)worker, (void)reply;
	return permit_in_directory(&call->context, MAY_SEARCH);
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

/* The first page also has the attributes, and as its number the directory's parent. */
int op_readdir(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct request *request = &call->request;
	struct key after = entry_key(call->context.handle.id, request->second);
	bool continues = request->flags & READDIR_CONTINUES;
	struct inode inode;
	int result = find_inode(worker, call, &inode, reply);

	if (!result)
		result = permit_inode(&call->context.user, &inode, MAY_READ);
	if (!result && !(continues && aggregate_has_caught_up(worker, after.id)))
		result = aggregate_for_read(worker, call, after.id);
	if (result)
		return result;

	struct page page = {
		.codec = reply_data_encoder(reply, REPLY_PAGE_BYTES - (continues ? 0 : 96))};

	after.hash = after.name_size ? after.hash : request->number;
	if (store_scan(worker->store, &after, after.id, add_to_page, &page) || page.damaged)
		return -EIO;
	reply->data = codec_done(&page.codec);
	reply->parts |=
		(page.full ? 0 : REPLY_LAST) | (continues ? 0 : REPLY_ATTRIBUTES | REPLY_NUMBERS);
	reply->attributes = inode.attributes;
	reply->number = inode.parent;
	lend_answer(worker, call, &inode, reply);
	return 0;
}

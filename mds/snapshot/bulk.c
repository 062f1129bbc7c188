/*
 * An import builds its tree under a directory that has no name, where nothing can see it, and so
 * needs no change-log. If the importer dies, that directory ends and its tree is purged.
 */
#include "common/wire/snapshot.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/custody.h"
#include "mds/files/lifetime.h"
#include "mds/files/opens.h"
#include "mds/ops/subject.h"
#include "mds/protocol/changelog.h"
#include "mds/quota/account.h"

/* What only this cluster can say. */
static void naturalise(struct inode *inode, uint64_t directory, uint64_t quota_root)
{
	inode->parent = inode_is(inode, TYPE_DIRECTORY) ? directory : 0;
	inode->version = 0;
	inode->layout = (struct layout){0};
	inode->quota = (struct quota){QUOTA_NONE, NO_LIMITS};
	inode->quota_root = quota_root;
}

/* It counts as having entries, so that its end purges them. */
static int begin(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct handle *parent = &call->context.handle;
	struct inode top = {.attributes = {.size = 1, .mode = TYPE_DIRECTORY << 12},
			    .parent = parent->id,
			    .policy = parent->policy,
			    .quota_root = parent->quota_root};
	int result = opens_have_room(worker)
			     ? account_admit(worker, call, top.quota_root, usage_of(&top))
			     : -ENFILE;

	if (result)
		return result;
	top.attributes.id = serial_next_id(worker, TYPE_DIRECTORY, call->key.shard);
	if (!top.attributes.id)
		return -ENOSPC;
	inode_add(worker, &top);
	account_add(worker, &top);
	opens_add(worker, top.attributes.id, caller_id(&call->caller));
	reply->parts = REPLY_ATTRIBUTES | REPLY_NUMBERS;
	reply->attributes = top.attributes;
	reply->number = top.quota_root;
	reply->stamp = policy_pack(top.policy);
	return 0;
}

static int attach(struct worker *worker, struct call *call)
{
	struct codec codec = decoder(call->request.value);
	uint64_t id = call->request.number;
	struct inode staged, top;

	codec_inode(&codec, &top);
	if (!codec_is_complete(&codec) || top.attributes.id != id || top.attributes.nlink < 2 ||
	    !id_is_directory(id) || !inode_is(&top, TYPE_DIRECTORY))
		return -EINVAL;
	if (!inode_is_pinned(worker, id) || inode_get(worker, id, &staged) ||
	    staged.parent != call->key.id || staged.quota_root != call->context.handle.quota_root)
		return -ESTALE;
	if (changelog_admit(worker, call))
		return CALL_WAITS;
	naturalise(&top, staged.parent, staged.quota_root);
	top.attributes.ctime_ns = worker->now_ns;
	inode_put(worker, &top);
	link_record_put(worker, &top, &call->key);
	target_put(worker, &call->key, target_of(&top));
	changelog_append(worker, call, CHANGE_ADD, target_of(&top));
	opens_release(worker, id, caller_id(&call->caller));
	return 0;
}

int op_stage(struct worker *worker, struct call *call, struct reply *reply)
{
	struct target taken;
	int result = find_target(worker, call, &taken);

	if (result != -ENOENT)
		return result ?: -EEXIST;
	if (worker->config->view.step != VIEW_STABLE)
		return -EINPROGRESS;
	if (call->request.flags > STAGE_ATTACH)
		return -EINVAL;
	return call->request.flags == STAGE_BEGIN ? begin(worker, call, reply)
						  : attach(worker, call);
}

static int add_inode(struct worker *worker, const struct bulk_item *item, uint64_t quota_root)
{
	struct key name = reference_key(worker->placement.mode, item->directory, item->name);
	struct inode *inode = item->inode;

	if (owner_of(worker, inode->attributes.id) != worker->number)
		return -EREMOTE;
	if (id_is_directory(inode->attributes.id) != inode_is(inode, TYPE_DIRECTORY))
		return -EINVAL;
	naturalise(inode, item->directory, quota_root);
	if (inode_is(inode, TYPE_FILE) && inode->attributes.size)
		custody_assign(worker, inode);
	link_record_put(worker, inode, &name);
	inode_add(worker, inode);
	account_add(worker, inode);
	if (worker_of_key(&worker->placement, &name) == worker->number)
		target_put(worker, &name, target_of(inode));
	return 0;
}

static int add_link(struct worker *worker, const struct bulk_item *item)
{
	struct key name = reference_key(worker->placement.mode, item->directory, item->name);
	int result = inode_get(worker, item->id, item->inode);

	if (result || item->inode->attributes.nlink >= MAX_LINKS)
		return result ?: -EMLINK;
	item->inode->attributes.nlink++;
	item->inode->version++;
	link_record_put(worker, item->inode, &name);
	inode_put(worker, item->inode);
	return 0;
}

static int admit(struct worker *worker, struct call *call)
{
	struct codec codec = decoder(call->request.value);
	struct bulk_item item = {.inode = &(struct inode){.parent = 0}};
	struct usage sum = {0};

	while (call->request.number && codec_left(&codec)) {
		codec_bulk_item(&codec, &item);
		for (int i = 0; item.kind == BULK_INODE && i < QUOTA_MEASURES; i++)
			sum.of[i] = min_u64(sum.of[i], INT64_MAX) +
				    min_u64(usage_of(item.inode).of[i], MAX_FILE_BYTES);
	}
	return sum.of[QUOTA_INODES] ? account_admit(worker, call, call->request.number, sum) : 0;
}

/* A failure may leave some of them behind, to be purged with the rest. */
static int add_items(struct worker *worker, struct call *call)
{
	struct codec codec = decoder(call->request.value);
	struct inode inode;
	struct bulk_item item = {.inode = &inode};
	int result = admit(worker, call);

	while (!result && codec_left(&codec)) {
		codec_bulk_item(&codec, &item);
		if (codec.failed)
			result = -EINVAL;
		else if (item.kind == BULK_INODE)
			result = add_inode(worker, &item, call->request.number);
		else if (item.kind == BULK_LINK)
			result = add_link(worker, &item);
		else if (worker_of_key(&worker->placement, &item.key) == worker->number)
			store_put(worker->store, &item.key, item.value);
		else
			result = -EREMOTE;
	}
	return result;
}

int op_bulk(struct worker *worker, struct call *call, struct reply *reply)
{
	if (worker->config->view.step != VIEW_STABLE)
		return -EINPROGRESS;
	reply->parts = REPLY_NUMBERS;
	reply->stamp = worker->incarnation;
	switch (call->request.flags) {
	case BULK_FILE_IDS:
		reply->number = serial_take_many(worker, TYPE_FILE, BULK_FILE_SERIALS);
		return 0;
	case BULK_DIRECTORY_IDS:
		reply->number = serial_take_many(worker, TYPE_DIRECTORY, BULK_DIRECTORY_SERIALS);
		return 0;
	case BULK_ITEMS:
		return add_items(worker, call);
	case BULK_ABANDON:
		opens_release(worker, call->request.number, caller_id(&call->caller));
		return 0;
	default:
		return -EINVAL;
	}
}

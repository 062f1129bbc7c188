/* Every loan that an answer rests on is held at one instant, so the answer is true at that one. */
#include "cache/answer.h"

#include "common/auth/handle.h"
#include "common/base/rules.h"

static const struct item *find(const struct asking *asking, enum item_kind kind, uint64_t id)
{
	return lenders_find(asking->lenders, &(struct item_key){kind, .id = id});
}

static uint64_t sign(const struct asking *asking, struct handle *handle)
{
	return handle_signature(handle, asking->envelope->claims.id, asking->signing_key);
}

static bool has_credentials(struct asking *asking)
{
	const struct claims *claims = &asking->envelope->claims;
	struct handle *handle = &asking->context.handle;

	if (!asking->credentials)
		asking->credentials =
			find(asking, ITEM_KEY, claims->id) &&
					claims_allow_user(claims, &asking->context.user) &&
					(!handle->id || handle->signature == sign(asking, handle))
				? PASSED
				: FAILED;
	return asking->credentials == PASSED;
}

static void check_directory(struct asking *asking, uint64_t id, uint64_t stamp)
{
	const struct item *path = find(asking, ITEM_PATH, id);

	if (!path)
		lenders_request_path(asking->lenders, id);
	if (!path || stamp < path->number)
		asking->path = FAILED;
}

/* So the recall of one directory's path closes all that lies below it. */
static bool has_path(struct asking *asking)
{
	const struct context *context = &asking->context;

	if (!asking->path) {
		asking->path = PASSED;
		for (uint8_t i = 0; i < context->ancestor_count && RULE(CACHE_CHECKS_PATH); i++)
			check_directory(asking, context->ancestors[i].id,
					context->ancestors[i].stamp);
		check_directory(asking, context->handle.id, context->handle.stamp);
	}
	return asking->path == PASSED;
}

static bool add_directory_handle(const struct asking *asking, const struct item *path,
				 struct reply *reply)
{
	if (!path || !path->value.size)
		return false;

	struct codec codec = decoder(path->value);

	codec_handle_claims(&codec, &reply->handle);
	reply->handle.signature = sign(asking, &reply->handle);
	reply->parts |= REPLY_HANDLE;
	return codec_is_complete(&codec);
}

static bool read_inode(const struct item *item, struct inode *inode)
{
	struct codec codec = decoder(item->value);

	codec_inode(&codec, inode);
	return codec_is_complete(&codec);
}

static bool describe(const struct asking *asking, const struct request *request,
		     const struct item *item, struct reply *reply)
{
	struct inode inode;

	if (!read_inode(item, &inode))
		return false;
	reply->parts |= REPLY_ATTRIBUTES;
	reply->attributes = inode.attributes;
	if (inode_is(&inode, TYPE_SYMLINK) && (request->flags & FOLLOW_SYMLINK)) {
		if (!(item->parts & GRANT_TARGET))
			return false;
		reply->parts |= REPLY_DATA;
		reply->data = item->data;
	}
	if (!(request->flags & WANT_HANDLE))
		return true;
	if (inode_is(&inode, TYPE_DIRECTORY))
		return add_directory_handle(asking, find(asking, ITEM_PATH, item->key.id), reply);

	handle_describe(&reply->handle, &inode, 0);
	reply->handle.signature = sign(asking, &reply->handle);
	reply->layout = inode.layout;
	reply->parts |= REPLY_HANDLE | (inode.layout.groups ? REPLY_LAYOUT : 0);
	return true;
}

static bool look_up(struct asking *asking, const struct request *request, struct reply *reply)
{
	const struct context *context = &asking->context;
	const struct item *name =
		lenders_find(asking->lenders,
			     &(struct item_key){ITEM_NAME, context->handle.id, 0, request->name});

	if (!name || !user_may(&context->user, handle_access(&context->handle), MAY_SEARCH))
		return false;

	bool is_directory = id_is_directory(name->number);
	const struct item *base = find(asking, is_directory ? ITEM_PATH : ITEM_INODE, name->number);

	if (!item_goes_with(name, base))
		return false;
	return is_directory ? add_directory_handle(asking, base, reply)
			    : describe(asking, request, base, reply);
}

/* The owner would answer this query with no round, or it would have recalled the directory. */
static bool is_clean(const struct envelope *envelope, const struct item *directory)
{
	return envelope->queried == directory->key.id && envelope->tracker == directory->tracker &&
	       (envelope->is_clean || !RULE(CACHE_NEEDS_CLEAN)) &&
	       (envelope->epoch == directory->epoch || !RULE(CACHE_NEEDS_EPOCH));
}

static bool list(const struct asking *asking, const struct request *request,
		 const struct item *directory, struct reply *reply)
{
	bool is_first = !(request->flags & READDIR_CONTINUES);
	const struct item *page = lenders_find(
		asking->lenders,
		&(struct item_key){ITEM_PAGE, directory->key.id,
				   request->second.size ? 0 : request->number, request->second});
	struct inode inode;

	if (!item_goes_with(page, directory) || is_first != !!(page->parts & GRANT_FIRST_PAGE) ||
	    (is_first && !is_clean(asking->envelope, directory)) || !read_inode(directory, &inode))
		return false;
	reply->parts = REPLY_DATA | (page->parts & GRANT_LAST_PAGE ? REPLY_LAST : 0) |
		       (is_first ? REPLY_ATTRIBUTES | REPLY_NUMBERS : 0);
	reply->data = page->data;
	reply->attributes = inode.attributes;
	reply->number = inode.parent;
	reply->stamp = 0;
	return user_may(&asking->context.user, inode_access(&inode), MAY_READ);
}

bool answer_read(struct asking *asking, const struct request *request, struct reply *reply)
{
	const struct context *context = &asking->context;
	bool is_directory = mode_type(context->handle.mode) == TYPE_DIRECTORY;

	reply->slot = request->slot;
	reply->sequence = request->sequence;
	reply->status = reply->parts = 0;
	if (!has_credentials(asking))
		return false;
	if (request->opcode == OP_REFRESH)
		return add_directory_handle(asking, find(asking, ITEM_PATH, ROOT_ID), reply);
	if (!context->handle.id)
		return false;
	if ((request->name.size || !context->detached) && !(is_directory && has_path(asking)))
		return false;
	if (request->name.size)
		return look_up(asking, request, reply);

	const struct item *item = find(asking, ITEM_INODE, context->handle.id);

	if (!item)
		return false;
	if (request->opcode == OP_READDIR)
		return is_directory && list(asking, request, item, reply);
	return (!is_directory || is_clean(asking->envelope, item)) &&
	       describe(asking, request, item, reply);
}

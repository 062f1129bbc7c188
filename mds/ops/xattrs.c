/* Extended attributes. The two that are ACLs live in the inode, and the rest in extra records. */
#include <sys/stat.h>

#include "mds/core/records.h"
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"

#define TEXT(literal) ((struct bytes){literal, sizeof(literal) - 1})

static bool starts_with(struct bytes name, struct bytes prefix)
{
	return name.size >= prefix.size && memcmp(name.data, prefix.data, prefix.size) == 0;
}

/* The ACL that has this name, or NULL. */
static struct acl *acl_named(struct inode *inode, struct bytes name)
{
	if (name.size == TEXT(XATTR_ACCESS_ACL).size && starts_with(name, TEXT(XATTR_ACCESS_ACL)))
		return &inode->acl;
	if (name.size == TEXT(XATTR_DEFAULT_ACL).size && starts_with(name, TEXT(XATTR_DEFAULT_ACL)))
		return &inode->default_acl;
	return NULL;
}

static int permit_xattr(const struct user *user, const struct inode *inode, struct bytes name,
			unsigned wanted)
{
	bool is_trusted = starts_with(name, TEXT("trusted.")),
	     is_user = starts_with(name, TEXT("user."));
	int denial = wanted == MAY_WRITE ? -EPERM : -ENODATA;

	if (!is_trusted && !is_user && !starts_with(name, TEXT("security.")))
		return -EOPNOTSUPP;
	if (memchr(name.data, '\0', name.size) ||
	    (const char *)memchr(name.data, '.', name.size) + 1 ==
		    (const char *)name.data + name.size)
		return -EINVAL;
	if (!is_user)
		return user_is_privileged(user) || (!is_trusted && wanted == MAY_READ) ? 0 : denial;

	if (!inode_is(inode, TYPE_FILE) && !inode_is(inode, TYPE_DIRECTORY))
		return denial;
	if (wanted == MAY_WRITE && inode_is(inode, TYPE_DIRECTORY) &&
	    (inode->attributes.mode & S_ISVTX) && !user_owns(user, inode->attributes.uid))
		return -EPERM;
	return permit_inode(user, inode, wanted);
}

static int get_value(struct worker *worker, const struct inode *inode, struct bytes name,
		     struct bytes *value)
{
	struct key key = extra_key(inode->attributes.id, name);
	int result =
		inode->flags & INODE_HAS_EXTRAS ? store_get(worker->store, &key, value) : -ENOENT;

	return result == -ENOENT ? -ENODATA : result;
}

int op_getxattr(struct worker *worker, struct call *call, struct reply *reply)
{
	struct bytes name = call->request.second, value;
	struct inode inode;
	int result = find_inode_to_act_on(worker, call, &inode, reply);

	if (result)
		return result;

	struct codec codec = reply_data_encoder(reply, REPLY_DATA_BYTES);
	struct acl *acl = acl_named(&inode, name);

	if (acl) {
		acl_set_mode(&inode.acl, inode.attributes.mode);
		acl_format(acl, &codec);
		result = acl->count ? 0 : -ENODATA;
	} else {
		result = permit_xattr(&call->context.user, &inode, name, MAY_READ);
		if (!result)
			result = get_value(worker, &inode, name, &value);
		if (!result)
			codec_raw(&codec, (void *)value.data, value.size);
	}
	reply->data = codec_done(&codec);
	return result;
}

struct listing {
	struct codec names;
	bool shows_trusted;
};

static void add_name(struct listing *listing, struct bytes name)
{
	codec_raw(&listing->names, (void *)name.data, name.size);
	codec_u8(&listing->names, &(uint8_t){0});
}

static bool list_one(void *context, const struct key *key, struct bytes value)
{
	struct listing *listing = context;

	(void)value;
	if (key->name_size > 0 && (uint8_t)key->name[0] > EXTRA_CONTENT &&
	    (listing->shows_trusted || !starts_with(key_name(key), TEXT("trusted."))))
		add_name(listing, key_name(key));
	return !listing->names.failed;
}

static int list_names(struct worker *worker, const struct inode *inode, struct listing *listing)
{
	struct key start = extra_key(inode->attributes.id, TEXT(""));

	if (!(inode->flags & INODE_HAS_EXTRAS))
		return 0;
	return store_scan(worker->store, &start, start.id, list_one, listing);
}

int op_listxattr(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find_inode_to_act_on(worker, call, &inode, reply);

	if (result)
		return result;

	struct listing listing = {reply_data_encoder(reply, REPLY_DATA_BYTES),
				  call->context.user.uid == 0};

	if (inode.acl.count)
		add_name(&listing, TEXT(XATTR_ACCESS_ACL));
	if (inode.default_acl.count)
		add_name(&listing, TEXT(XATTR_DEFAULT_ACL));
	result = list_names(worker, &inode, &listing);
	reply->data = codec_done(&listing.names);
	return result;
}

static int set_acl(struct inode *inode, struct acl *acl, const struct call *call)
{
	const struct user *user = &call->context.user;
	struct attributes *attributes = &inode->attributes;
	int result = 0;

	acl->count = 0;
	if (!(call->request.flags & XATTR_REMOVES) && call->request.value.size)
		result = acl_parse(acl, call->request.value);
	if (result || inode_is(inode, TYPE_SYMLINK))
		return result ? result : -EOPNOTSUPP;
	if (acl == &inode->default_acl && acl->count && !inode_is(inode, TYPE_DIRECTORY))
		return -EACCES;
	if (!user_owns(user, attributes->uid))
		return -EPERM;
	if (acl == &inode->default_acl || !acl->count)
		return 0;

	result = apply_mode(attributes, user, (attributes->mode & ~0777U) | acl_mode(acl));
	if (!acl_is_extended(acl))
		acl->count = 0;
	return result;
}

static int check_room(struct worker *worker, const struct inode *inode, struct bytes name)
{
	uint8_t names[XATTR_MAX_BYTES];
	struct listing listing = {encoder(names, sizeof(names)), true};
	int result = list_names(worker, inode, &listing);

	add_name(&listing, name);
	return !result && listing.names.failed ? -ENOSPC : result;
}

static int set_value(struct worker *worker, struct inode *inode, const struct call *call)
{
	const struct request *request = &call->request;
	struct key key = extra_key(inode->attributes.id, request->second);
	struct bytes old;
	int result = permit_xattr(&call->context.user, inode, request->second, MAY_WRITE);

	if (result)
		return result;
	result = get_value(worker, inode, request->second, &old);
	if (result == -ENODATA && !(request->flags & (XATTR_MUST_EXIST | XATTR_REMOVES)))
		result = check_room(worker, inode, request->second);
	else if (!result && (request->flags & XATTR_MUST_BE_NEW))
		result = -EEXIST;
	if (result)
		return result;

	inode->flags |= INODE_HAS_EXTRAS;
	if (request->flags & XATTR_REMOVES)
		store_delete(worker->store, &key);
	else
		store_put(worker->store, &key, request->value);
	return 0;
}

int op_setxattr(struct worker *worker, struct call *call, struct reply *reply)
{
	struct inode inode;
	int result = find_inode_to_act_on(worker, call, &inode, reply);

	if (result)
		return result;

	struct acl *acl = acl_named(&inode, call->request.second);

	result = acl ? set_acl(&inode, acl, call) : set_value(worker, &inode, call);
	if (!result && acl && inode_is(&inode, TYPE_DIRECTORY))
		result = await_own_fence(worker, call, &inode, reply);
	if (result)
		return result;
	inode.attributes.ctime_ns = worker->now_ns;
	inode_put(worker, &inode);
	return 0;
}

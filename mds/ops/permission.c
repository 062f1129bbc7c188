/* Permission checks, and what they do to mode bits. */
#include "mds/ops/permission.h"

#include <errno.h>
#include <sys/stat.h>

bool user_owns(const struct user *user, uint32_t uid)
{
	return user_is_privileged(user) || user->uid == uid;
}

static bool may_set_gid(const struct user *user, uint32_t gid)
{
	return user_is_privileged(user) || user_is_in_group(user, gid);
}

int permit_in_directory(const struct context *context, unsigned wanted)
{
	return user_may(&context->user, handle_access(&context->handle), wanted) ? 0 : -EACCES;
}

int permit_inode(const struct user *user, const struct inode *inode, unsigned wanted)
{
	return user_may(user, inode_access(inode), wanted) ? 0 : -EACCES;
}

int permit_removal(const struct context *context, const struct inode *victim)
{
	const struct user *user = &context->user;

	if (permit_in_directory(context, MAY_WRITE | MAY_SEARCH))
		return -EACCES;
	if ((context->handle.mode & S_ISVTX) && !user_owns(user, context->handle.uid) &&
	    !user_owns(user, victim->attributes.uid))
		return -EPERM;
	return 0;
}

static uint32_t inherit(struct inode *inode, const struct acl *inherited, uint8_t type,
			const struct request *request)
{
	uint32_t mode = request->mode & MODE_PERMISSIONS;

	if (type == TYPE_SYMLINK)
		return 0777;
	if (!inherited->count)
		return mode & ~(request->umask & 0777);

	if (acl_is_extended(inherited))
		inode->acl = *inherited;
	if (type == TYPE_DIRECTORY)
		inode->default_acl = *inherited;
	return mode & (acl_mode(inherited) | ~0777U);
}

void inode_init(struct inode *inode, const struct context *context, uint8_t type,
		const struct request *request, int64_t now_ns)
{
	bool inherits_group = context->handle.mode & S_ISGID;
	uint32_t gid = inherits_group ? context->handle.gid : context->user.gid;

	*inode = (struct inode){.parent = type == TYPE_DIRECTORY ? context->handle.id : 0,
				.policy = context->handle.policy,
				.quota_root = context->handle.quota_root};

	uint32_t mode = inherit(inode, &context->handle.default_acl, type, request);

	if (type == TYPE_DIRECTORY)
		mode = (mode & ~(S_ISUID | S_ISGID)) | (inherits_group ? S_ISGID : 0);
	else if ((mode & S_IXGRP) && !may_set_gid(&context->user, gid))
		mode &= ~S_ISGID;

	inode->attributes = (struct attributes){.mode = (uint32_t)type << 12 | mode,
						.nlink = type == TYPE_DIRECTORY ? 2 : 1,
						.uid = context->user.uid,
						.gid = gid,
						.atime_ns = now_ns,
						.mtime_ns = now_ns,
						.ctime_ns = now_ns};
}

/* Without group execute, the set-gid bit grants nothing. */
static void clear_set_id_bits(struct attributes *attributes)
{
	attributes->mode &= ~(S_ISUID | (attributes->mode & S_IXGRP ? S_ISGID : 0));
}

void note_content_changed(struct attributes *attributes, const struct user *user, int64_t now_ns)
{
	if (!user_is_privileged(user))
		clear_set_id_bits(attributes);
	attributes->mtime_ns = attributes->ctime_ns = now_ns;
}

static int set_owner(struct attributes *attributes, const struct user *user,
		     const struct settings *settings)
{
	if (settings->uid == VALUE_OMIT && settings->gid == VALUE_OMIT)
		return 0;

	uint32_t uid = settings->uid == VALUE_OMIT ? attributes->uid : settings->uid;
	uint32_t gid = settings->gid == VALUE_OMIT ? attributes->gid : settings->gid;

	if (!user_owns(user, attributes->uid) || !user_owns(user, uid) ||
	    (gid != attributes->gid && !may_set_gid(user, gid)))
		return -EPERM;

	attributes->uid = uid;
	attributes->gid = gid;
	if (mode_type(attributes->mode) != TYPE_DIRECTORY)
		clear_set_id_bits(attributes);
	return 0;
}

int apply_mode(struct attributes *attributes, const struct user *user, uint32_t mode)
{
	if (mode == VALUE_OMIT)
		return 0;
	if (mode_type(attributes->mode) == TYPE_SYMLINK)
		return -EOPNOTSUPP;
	if (!user_owns(user, attributes->uid))
		return -EPERM;
	if (!may_set_gid(user, attributes->gid))
		mode &= ~S_ISGID;
	attributes->mode = (attributes->mode & S_IFMT) | (mode & MODE_PERMISSIONS);
	return 0;
}

static int set_times(struct inode *inode, const struct user *user, const struct settings *settings,
		     int64_t now_ns)
{
	struct attributes *attributes = &inode->attributes;
	int64_t atime_ns = settings->atime_ns, mtime_ns = settings->mtime_ns;

	if (atime_ns == TIME_OMIT && mtime_ns == TIME_OMIT)
		return 0;
	if (!user_owns(user, attributes->uid)) {
		if (atime_ns != TIME_NOW || mtime_ns != TIME_NOW)
			return -EPERM;
		if (permit_inode(user, inode, MAY_WRITE))
			return -EACCES;
	}

	if (atime_ns != TIME_OMIT)
		attributes->atime_ns = atime_ns == TIME_NOW ? now_ns : atime_ns;
	if (mtime_ns != TIME_OMIT) {
		attributes->mtime_ns = mtime_ns == TIME_NOW ? now_ns : mtime_ns;
		if (inode_is(inode, TYPE_DIRECTORY))
			inode->flags |= INODE_EXPLICIT_MTIME;
	}
	return 0;
}

static int set_size(struct inode *inode, const struct context *context, uint64_t size,
		    int64_t now_ns)
{
	bool is_open_to_write =
		context->handle.id == inode->attributes.id && (context->handle.stamp & OPEN_WRITE);

	if (size == SIZE_OMIT)
		return 0;
	if (!inode_is(inode, TYPE_FILE))
		return inode_is(inode, TYPE_DIRECTORY) ? -EISDIR : -EINVAL;
	if (!is_open_to_write && permit_inode(&context->user, inode, MAY_WRITE))
		return -EACCES;
	if (size > MAX_FILE_BYTES)
		return -EFBIG;
	inode->attributes.size = size;
	note_content_changed(&inode->attributes, &context->user, now_ns);
	return 0;
}

int apply_settings(struct inode *inode, const struct context *context,
		   const struct settings *settings, int64_t now_ns)
{
	const struct user *user = &context->user;
	int result = set_size(inode, context, settings->size, now_ns);

	if (!result)
		result = set_owner(&inode->attributes, user, settings);
	if (!result)
		result = apply_mode(&inode->attributes, user, settings->mode);
	if (!result)
		result = set_times(inode, user, settings, now_ns);

	/* A kernel sends no setting for chown(-1, -1), which still changes the ctime. */
	if (settings_change_access(settings) || settings->atime_ns != TIME_OMIT ||
	    settings->mtime_ns != TIME_OMIT || user->checked)
		inode->attributes.ctime_ns = now_ns;
	return result;
}

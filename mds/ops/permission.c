/* Permission checks, and what they do to mode bits. */
#include "mds/ops/permission.h"

#include <errno.h>
#include <sys/stat.h>

static bool owns(const struct user *user, uint32_t uid)
{
	return user->uid == 0 || user->uid == uid;
}

static bool may_set_gid(const struct user *user, uint32_t gid)
{
	return user->uid == 0 || user_is_in_group(user, gid);
}

int permit_in_directory(const struct context *context, unsigned wanted)
{
	const struct handle *handle = &context->handle;

	return user_may(&context->user, handle->mode, handle->uid, handle->gid, wanted) ? 0
											: -EACCES;
}

int permit_inode(const struct user *user, const struct attributes *attributes, unsigned wanted)
{
	return user_may(user, attributes->mode, attributes->uid, attributes->gid, wanted) ? 0
											  : -EACCES;
}

int permit_removal(const struct context *context, const struct attributes *victim)
{
	const struct user *user = &context->user;

	if (permit_in_directory(context, MAY_WRITE))
		return -EACCES;
	if ((context->handle.mode & S_ISVTX) && !owns(user, context->handle.uid) &&
	    !owns(user, victim->uid))
		return -EPERM;
	return 0;
}

struct attributes new_attributes(const struct context *context, uint8_t type, uint32_t mode,
				 int64_t now_ns)
{
	bool inherits_group = context->handle.mode & S_ISGID;
	uint32_t gid = inherits_group ? context->handle.gid : context->user.gid;

	mode &= MODE_PERMISSIONS;
	if (type == TYPE_DIRECTORY)
		mode = (mode & ~(S_ISUID | S_ISGID)) | (inherits_group ? S_ISGID : 0);
	else if ((mode & S_IXGRP) && !may_set_gid(&context->user, gid))
		mode &= ~S_ISGID;

	return (struct attributes){.mode = (uint32_t)type << 12 | mode,
				   .nlink = type == TYPE_DIRECTORY ? 2 : 1,
				   .uid = context->user.uid,
				   .gid = gid,
				   .atime_ns = now_ns,
				   .mtime_ns = now_ns,
				   .ctime_ns = now_ns};
}

/* Without group execute, the set-gid bit grants nothing. */
void clear_set_id_bits(struct attributes *attributes)
{
	attributes->mode &= ~(S_ISUID | (attributes->mode & S_IXGRP ? S_ISGID : 0));
}

static int set_owner(struct attributes *attributes, const struct user *user,
		     const struct settings *settings)
{
	if (settings->uid == VALUE_OMIT && settings->gid == VALUE_OMIT)
		return 0;

	uint32_t uid = settings->uid == VALUE_OMIT ? attributes->uid : settings->uid;
	uint32_t gid = settings->gid == VALUE_OMIT ? attributes->gid : settings->gid;

	if (!owns(user, attributes->uid) || !owns(user, uid) ||
	    (gid != attributes->gid && !may_set_gid(user, gid)))
		return -EPERM;

	attributes->uid = uid;
	attributes->gid = gid;
	if (mode_type(attributes->mode) != TYPE_DIRECTORY)
		clear_set_id_bits(attributes);
	return 0;
}

static int set_mode(struct attributes *attributes, const struct user *user, uint32_t mode)
{
	if (mode == VALUE_OMIT)
		return 0;
	if (!owns(user, attributes->uid))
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
	if (!owns(user, attributes->uid)) {
		if (atime_ns != TIME_NOW || mtime_ns != TIME_NOW)
			return -EPERM;
		if (permit_inode(user, attributes, MAY_WRITE))
			return -EACCES;
	}

	if (atime_ns != TIME_OMIT)
		attributes->atime_ns = atime_ns == TIME_NOW ? now_ns : atime_ns;
	if (mtime_ns != TIME_OMIT) {
		attributes->mtime_ns = mtime_ns == TIME_NOW ? now_ns : mtime_ns;
		if (mode_type(attributes->mode) == TYPE_DIRECTORY)
			inode->flags |= INODE_EXPLICIT_MTIME;
	}
	return 0;
}

int apply_settings(struct inode *inode, const struct user *user, const struct settings *settings,
		   int64_t now_ns)
{
	int result = set_owner(&inode->attributes, user, settings);

	if (!result)
		result = set_mode(&inode->attributes, user, settings->mode);
	if (!result)
		result = set_times(inode, user, settings, now_ns);
	if (settings_change_access(settings) || settings->atime_ns != TIME_OMIT ||
	    settings->mtime_ns != TIME_OMIT)
		inode->attributes.ctime_ns = now_ns;
	return result;
}

/* Users, POSIX ACLs, and the one function that says who may do what. */
#pragma once

#include "common/wire/codec.h"

#define MAX_GROUPS 32
#define ACL_MAX_ENTRIES 32
#define ACL_ENTRY_BYTES 5

#define XATTR_ACCESS_ACL "system.posix_acl_access"
#define XATTR_DEFAULT_ACL "system.posix_acl_default"

struct user {
	uint32_t uid;
	uint32_t gid;
	bool checked; /* a kernel has checked its permissions already; for trusted keys only */
	uint8_t group_count;
	uint32_t groups[MAX_GROUPS];
};

enum permission {
	MAY_SEARCH = 1,
	MAY_WRITE = 2,
	MAY_READ = 4,
};

/*
 * Each entry is a byte, Linux's tag number (0 to 5, in its order) above three bits of rights, and a
 * little-endian id. In an access ACL the mode overrides the entries for owner, mask and others.
 */
struct acl {
	uint8_t count; /* 0: none */
	uint8_t entries[ACL_MAX_ENTRIES][ACL_ENTRY_BYTES];
};

struct access {
	uint32_t mode, uid, gid;
	const struct acl *acl;
};

static inline bool user_is_privileged(const struct user *user)
{
	return user->uid == 0 || user->checked;
}

bool user_is_in_group(const struct user *user, uint32_t gid);
bool user_may(const struct user *user, struct access access, unsigned wanted);

void codec_acl(struct codec *codec, struct acl *acl);

/* From the value of Linux's attribute: 0, -EINVAL, or -ENOSPC for too many entries. */
int acl_parse(struct acl *acl, struct bytes value);
void acl_format(const struct acl *acl, struct codec *value);

/* The permission bits that the ACL stands for, and the reverse. */
uint32_t acl_mode(const struct acl *acl);
void acl_set_mode(struct acl *acl, uint32_t mode);

/* Whether it says more than a mode can. */
static inline bool acl_is_extended(const struct acl *acl)
{
	return acl->count > 3;
}

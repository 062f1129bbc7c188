/* Evaluates, parses and formats ACLs. */
#include "common/wire/access.h"

#include <errno.h>

#define XATTR_VERSION 2
#define NO_ID UINT32_MAX

/* Linux's tag is 1 << this. */
enum tag {
	TAG_OWNER,
	TAG_USER,
	TAG_OWNING_GROUP,
	TAG_GROUP,
	TAG_MASK,
	TAG_OTHERS,
};

static enum tag tag_of(const uint8_t *entry)
{
	return entry[0] >> 3;
}

static uint32_t id_of(const uint8_t *entry)
{
	uint32_t id;

	memcpy(&id, entry + 1, sizeof(id));
	return le32toh(id);
}

bool user_is_in_group(const struct user *user, uint32_t gid)
{
	for (uint8_t i = 0; i < user->group_count; i++)
		if (user->groups[i] == gid)
			return true;
	return user->gid == gid;
}

static bool acl_permits(const struct user *user, struct access access, unsigned wanted)
{
	bool within_mask = (access.mode >> 3 & wanted) == wanted, in_a_group = false;

	for (uint8_t i = 0; i < access.acl->count; i++) {
		const uint8_t *entry = access.acl->entries[i];
		bool grants = (entry[0] & wanted) == wanted;

		if (tag_of(entry) == TAG_USER && id_of(entry) == user->uid)
			return grants && within_mask;
		if ((tag_of(entry) == TAG_OWNING_GROUP && user_is_in_group(user, access.gid)) ||
		    (tag_of(entry) == TAG_GROUP && user_is_in_group(user, id_of(entry)))) {
			if (grants)
				return within_mask;
			in_a_group = true;
		}
	}
	return !in_a_group && (access.mode & wanted) == wanted;
}

bool user_may(const struct user *user, struct access access, unsigned wanted)
{
	if (user_is_privileged(user))
		return true;
	if (user->uid == access.uid)
		access.mode >>= 6;
	else if (access.acl->count && (access.mode & 070))
		return acl_permits(user, access, wanted);
	else if (user_is_in_group(user, access.gid))
		access.mode >>= 3;
	return (access.mode & wanted) == wanted;
}

void codec_acl(struct codec *codec, struct acl *acl)
{
	codec_u8(codec, &acl->count);
	if (!codec_require(codec, acl->count <= ACL_MAX_ENTRIES))
		acl->count = 0;
	if (acl->count)
		codec_raw(codec, acl->entries, acl->count * sizeof(acl->entries[0]));
}

/* Tags come in order, the three that a mode has once each, and named entries only with a mask. */
static bool is_well_formed(const struct acl *acl)
{
	unsigned counts[TAG_OTHERS + 1] = {0};

	for (uint8_t i = 0; i < acl->count; i++) {
		if (i > 0 && tag_of(acl->entries[i]) < tag_of(acl->entries[i - 1]))
			return false;
		counts[tag_of(acl->entries[i])]++;
	}
	return counts[TAG_OWNER] == 1 && counts[TAG_OWNING_GROUP] == 1 && counts[TAG_OTHERS] == 1 &&
	       counts[TAG_MASK] == acl_is_extended(acl);
}

int acl_parse(struct acl *acl, struct bytes value)
{
	struct codec codec = decoder(value);
	uint16_t version = 0, zero = 0;

	codec_u16(&codec, &version);
	codec_u16(&codec, &zero);
	codec_require(&codec, version == XATTR_VERSION && zero == 0);
	for (acl->count = 0; codec_left(&codec) > 0; acl->count++) {
		uint16_t tag = 0, rights = 0;

		if (acl->count == ACL_MAX_ENTRIES)
			return -ENOSPC;
		codec_u16(&codec, &tag);
		codec_u16(&codec, &rights);
		codec_raw(&codec, acl->entries[acl->count] + 1, sizeof(uint32_t));
		if (__builtin_popcount(tag) != 1 || tag > 1 << TAG_OTHERS || rights > 7)
			return -EINVAL;
		acl->entries[acl->count][0] = __builtin_ctz(tag) << 3 | rights;
	}
	return !codec.failed && (acl->count == 0 || is_well_formed(acl)) ? 0 : -EINVAL;
}

void acl_format(const struct acl *acl, struct codec *value)
{
	codec_u16(value, &(uint16_t){XATTR_VERSION});
	codec_u16(value, &(uint16_t){0});
	for (uint8_t i = 0; i < acl->count; i++) {
		const uint8_t *entry = acl->entries[i];
		bool is_named = tag_of(entry) == TAG_USER || tag_of(entry) == TAG_GROUP;
		uint32_t id = htole32(is_named ? id_of(entry) : NO_ID);

		codec_u16(value, &(uint16_t){1U << tag_of(entry)});
		codec_u16(value, &(uint16_t){entry[0] & 7});
		codec_raw(value, &id, sizeof(id));
	}
}

/* Where the entry's rights lie in a mode, or -1. */
static int shift_in_mode(const struct acl *acl, const uint8_t *entry)
{
	if (tag_of(entry) == (acl_is_extended(acl) ? TAG_MASK : TAG_OWNING_GROUP))
		return 3;
	if (tag_of(entry) == TAG_OWNER)
		return 6;
	return tag_of(entry) == TAG_OTHERS ? 0 : -1;
}

uint32_t acl_mode(const struct acl *acl)
{
	uint32_t mode = 0;

	for (uint8_t i = 0; i < acl->count; i++) {
		int shift = shift_in_mode(acl, acl->entries[i]);

		if (shift >= 0)
			mode |= (acl->entries[i][0] & 7U) << shift;
	}
	return mode;
}

void acl_set_mode(struct acl *acl, uint32_t mode)
{
	for (uint8_t i = 0; i < acl->count; i++) {
		int shift = shift_in_mode(acl, acl->entries[i]);

		if (shift >= 0)
			acl->entries[i][0] = (acl->entries[i][0] & ~7) | (mode >> shift & 7);
	}
}

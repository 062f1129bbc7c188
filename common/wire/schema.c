/* The formats of the namespace's records. */
#include "common/wire/schema.h"

#include <xxhash.h>

void codec_attributes(struct codec *codec, struct attributes *attributes)
{
	codec_u64(codec, &attributes->id);
	codec_varint32(codec, &attributes->mode);
	codec_varint32(codec, &attributes->nlink);
	codec_varint32(codec, &attributes->uid);
	codec_varint32(codec, &attributes->gid);
	codec_varint(codec, &attributes->size);
	codec_i64(codec, &attributes->atime_ns);
	codec_i64(codec, &attributes->mtime_ns);
	codec_i64(codec, &attributes->ctime_ns);
}

const char *const quota_measure_names[QUOTA_MEASURES] = {"inodes", "bytes"};

void codec_usage(struct codec *codec, struct usage *usage)
{
	for (int i = 0; i < QUOTA_MEASURES; i++)
		codec_varint(codec, &usage->of[i]);
}

void codec_quota(struct codec *codec, struct quota *quota)
{
	codec_u8(codec, &quota->state);
	if (!codec_require(codec, quota->state <= QUOTA_COUNTED))
		quota->state = QUOTA_NONE;
	if (quota->state >= QUOTA_COUNTING)
		codec_usage(codec, &quota->limits);
	else if (!codec->encoding)
		quota->limits = NO_LIMITS;
}

/* Further bits of the stored flags, each of which announces a part that most inodes lack. */
enum inode_part {
	PART_VERSION = 4,
	PART_LAYOUT = 8,
	PART_ACLS = 16,
	PART_QUOTA = 32,
	PART_POLICY = 64,
	PARTS_END = 128,
};

void codec_inode(struct codec *codec, struct inode *inode)
{
	uint32_t flags = 0;

	if (codec->encoding) {
		flags = inode->flags | (inode->version ? PART_VERSION : 0) |
			(inode->layout.groups ? PART_LAYOUT : 0) |
			(inode->policy.scheme ? PART_POLICY : 0) |
			(inode->acl.count || inode->default_acl.count ? PART_ACLS : 0) |
			(inode->quota_root || inode->quota.state ? PART_QUOTA : 0);
	} else {
		inode->version = inode->acl.count = inode->default_acl.count = 0;
		inode->policy = (struct policy){0};
		inode->layout = (struct layout){0};
		inode->quota_root = 0;
		inode->quota = (struct quota){QUOTA_NONE, NO_LIMITS};
	}

	codec_attributes(codec, &inode->attributes);
	codec_varint(codec, &inode->parent);
	codec_varint32(codec, &flags);
	codec_require(codec, flags < PARTS_END);
	inode->flags = flags % PART_VERSION;
	if (flags & PART_VERSION)
		codec_varint(codec, &inode->version);
	if (flags & PART_LAYOUT)
		codec_layout(codec, &inode->layout);
	if (flags & PART_ACLS) {
		codec_acl(codec, &inode->acl);
		codec_acl(codec, &inode->default_acl);
	}
	if (flags & PART_QUOTA) {
		codec_varint(codec, &inode->quota_root);
		codec_quota(codec, &inode->quota);
	}
	if (flags & PART_POLICY)
		codec_policy(codec, &inode->policy);
}

void codec_target(struct codec *codec, struct target *target)
{
	codec_u64(codec, &target->id);
	codec_u8(codec, &target->type);
}

void codec_shadow_owner(struct codec *codec, struct shadow_owner *owner)
{
	codec_u64(codec, &owner->store);
	codec_u64(codec, &owner->run);
	codec_u64(codec, &owner->token);
}

bool name_is_sound(struct bytes name)
{
	if (name.size <= 2 && memcmp(name.data, "..", name.size) == 0)
		return name.size == 0;
	return !memchr(name.data, '/', name.size) && !memchr(name.data, '\0', name.size);
}

void codec_name(struct codec *codec, struct bytes *name)
{
	codec_bytes(codec, name, NAME_MAX_BYTES);
	if (!codec->encoding)
		codec_require(codec, name_is_sound(*name));
}

void codec_key(struct codec *codec, struct key *key)
{
	struct bytes name = codec->encoding ? key_name(key) : (struct bytes){"", 0};

	codec_u8(codec, &key->kind);
	codec_u16(codec, &key->shard);
	codec_varint(codec, &key->id);
	if (key->kind == RECORD_EXTRA)
		codec_bytes(codec, &name, NAME_MAX_BYTES);
	else
		codec_name(codec, &name);
	codec_require(codec, key->kind < RECORD_KINDS && key->shard < SHARDS &&
				     (key->kind != RECORD_INODE || name.size == 0));
	key->name = name.data;
	key->name_size = name.size;
	key->hash = name.size ? name_hash(key->id, name) : 0;
}

uint64_t name_hash(uint64_t directory, struct bytes name)
{
	return XXH3_64bits_withSeed(name.data, name.size, directory);
}

struct key reference_key(enum placement_mode mode, uint64_t parent, struct bytes name)
{
	uint64_t hash = name_hash(parent, name);
	uint16_t shard = mode == PLACE_BY_PARENT ? id_shard(parent) : hash_shard(hash);

	return (struct key){parent, hash, name.data, shard, RECORD_REFERENCE, name.size};
}

/* With no name, this is the place before the directory's first entry. */
struct key entry_key(uint64_t directory, struct bytes name)
{
	uint64_t hash = name.size ? name_hash(directory, name) : 0;

	return (struct key){directory,		 hash,	       name.data,
			    id_shard(directory), RECORD_ENTRY, name.size};
}

struct key inode_key(uint64_t id)
{
	return (struct key){id, 0, "", id_shard(id), RECORD_INODE, 0};
}

struct key extra_key(uint64_t id, struct bytes name)
{
	struct key key = entry_key(id, name);

	key.kind = RECORD_EXTRA;
	return key;
}

struct key symlink_key(uint64_t id)
{
	static const char name = EXTRA_SYMLINK;

	return extra_key(id, (struct bytes){&name, 1});
}

struct key link_key(struct extra_name *storage, uint64_t id, uint64_t parent, uint64_t hash)
{
	struct codec codec = encoder(storage->bytes, sizeof(storage->bytes));

	codec_u8(&codec, &(uint8_t){EXTRA_LINK});
	codec_u64(&codec, &parent);
	codec_u64(&codec, &hash);
	return extra_key(id, codec_done(&codec));
}

struct key chore_key(struct extra_name *storage, uint64_t owner, uint64_t id)
{
	struct codec codec = encoder(storage->bytes, sizeof(storage->bytes));

	codec_u8(&codec, &(uint8_t){EXTRA_CHORE});
	codec_u64(&codec, &id);

	struct key key = extra_key(owner, codec_done(&codec));

	key.shard = id_shard(id);
	return key;
}

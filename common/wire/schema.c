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

/* A later part of an inode, such as a data layout, is announced by a flag and follows these. */
void codec_inode(struct codec *codec, struct inode *inode)
{
	codec_attributes(codec, &inode->attributes);
	codec_varint(codec, &inode->parent);
	codec_varint32(codec, &inode->flags);
	codec_require(codec, (inode->flags & ~INODE_EXPLICIT_MTIME) == 0);
}

void codec_target(struct codec *codec, struct target *target)
{
	codec_u64(codec, &target->id);
	codec_u8(codec, &target->type);
}

static bool is_name_or_empty(struct bytes name)
{
	if (name.size <= 2 && memcmp(name.data, "..", name.size) == 0)
		return name.size == 0;
	return !memchr(name.data, '/', name.size) && !memchr(name.data, '\0', name.size);
}

void codec_name(struct codec *codec, struct bytes *name)
{
	codec_bytes(codec, name, NAME_MAX_BYTES);
	if (!codec->encoding)
		codec_require(codec, is_name_or_empty(*name));
}

void codec_key(struct codec *codec, struct key *key)
{
	struct bytes name = codec->encoding ? key_name(key) : (struct bytes){"", 0};

	codec_u8(codec, &key->kind);
	codec_u16(codec, &key->shard);
	codec_varint(codec, &key->id);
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

struct key reference_key(uint64_t parent, struct bytes name)
{
	uint64_t hash = name_hash(parent, name);

	return (struct key){parent, hash, name.data, hash_shard(hash), RECORD_REFERENCE, name.size};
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

/* The namespace's ids, keys and values. */
#pragma once

#include "common/wire/codec.h"
#include "common/wire/record.h"

/*
 * An id is a serial number above a shard. Directories have the ids below 2^49 and files those from
 * there up to 2^63. Ids with the top bit set are for inodes made outside the cluster.
 */
#define DIRECTORY_ID_LIMIT ((uint64_t)1 << 49)
#define ROOT_ID 1

static inline uint16_t id_shard(uint64_t id)
{
	return id % SHARDS;
}

/* The S_IFMT bits of a mode, as a byte. */
#define TYPE_DIRECTORY 004
#define TYPE_FILE 010
#define MODE_PERMISSIONS 07777

static inline uint8_t mode_type(uint32_t mode)
{
	return mode >> 12;
}

struct attributes {
	uint64_t id;
	uint64_t size; /* of a directory: its number of entries */
	int64_t atime_ns;
	int64_t mtime_ns;
	int64_t ctime_ns;
	uint32_t mode;
	uint32_t nlink;
	uint32_t uid;
	uint32_t gid;
};

/* The mtime was set by hand, so the next update replaces it even with an earlier time. */
#define INODE_EXPLICIT_MTIME 1

struct inode {
	struct attributes attributes;
	uint64_t parent; /* of a directory; the root's is the root */
	uint32_t flags;
};

/* The value of a reference, and of an entry. */
struct target {
	uint64_t id;
	uint8_t type;
};

void codec_attributes(struct codec *codec, struct attributes *attributes);
void codec_inode(struct codec *codec, struct inode *inode);
void codec_target(struct codec *codec, struct target *target);

/* A name, or no bytes at all. Refuses '/', NUL, "." and "..". */
void codec_name(struct codec *codec, struct bytes *name);

/* A whole key; the hash follows from the rest, and is not written. */
void codec_key(struct codec *codec, struct key *key);

uint64_t name_hash(uint64_t directory, struct bytes name);

/* The shard is the hash's top bits, so a directory's entry list is grouped by who holds the names.
 */
static inline uint16_t hash_shard(uint64_t hash)
{
	return hash >> (64 - SHARD_BITS);
}

static inline struct bytes key_name(const struct key *key)
{
	return (struct bytes){key->name, key->name_size};
}

struct key reference_key(uint64_t parent, struct bytes name);
struct key entry_key(uint64_t directory, struct bytes name);
struct key inode_key(uint64_t id);

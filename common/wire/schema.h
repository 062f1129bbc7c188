/* The namespace's ids, keys and values. */
#pragma once

#include "common/wire/access.h"
#include "common/wire/layout.h"
#include "common/wire/record.h"

/*
 * An id is a serial number above a shard. Directories have the ids below 2^49 and files those from
 * there up to 2^63. Ids with the top bit set are those of snapshots and jobs.
 */
#define DIRECTORY_ID_LIMIT ((uint64_t)1 << 49)
#define JOB_ID_RANGE ((uint64_t)1 << 62)
#define JOB_DIRECTORY_IDS (2 * JOB_ID_RANGE)
#define JOB_FILE_IDS (3 * JOB_ID_RANGE)
#define ROOT_ID 1

static inline bool id_is_directory(uint64_t id)
{
	return id < DIRECTORY_ID_LIMIT || (id >= JOB_DIRECTORY_IDS && id < JOB_FILE_IDS);
}

static inline uint16_t id_shard(uint64_t id)
{
	return id % SHARDS;
}

/* The S_IFMT bits of a mode, as a byte. */
#define TYPE_FIFO 001
#define TYPE_CHARACTER_DEVICE 002
#define TYPE_DIRECTORY 004
#define TYPE_BLOCK_DEVICE 006
#define TYPE_FILE 010
#define TYPE_SYMLINK 012
#define TYPE_SOCKET 014
#define MODE_PERMISSIONS 07777

static inline uint8_t mode_type(uint32_t mode)
{
	return mode >> 12;
}

/* A cluster's. It is 0 past the last, and for a directory whose tag would mark an empty way. */
static inline uint64_t id_of_serial(uint8_t type, uint64_t serial, uint16_t shard)
{
	uint64_t id = serial << SHARD_BITS | shard;

	if (type == TYPE_DIRECTORY)
		return (uint32_t)id && id < DIRECTORY_ID_LIMIT ? id : 0;
	return id <= INT64_MAX - DIRECTORY_ID_LIMIT ? DIRECTORY_ID_LIMIT + id : 0;
}

struct attributes {
	uint64_t id;
	uint64_t size; /* of a directory: its number of entries; of a device: its number */
	int64_t atime_ns;
	int64_t mtime_ns;
	int64_t ctime_ns;
	uint32_t mode;
	uint32_t nlink;
	uint32_t uid;
	uint32_t gid;
};

#define INODE_MAX_BYTES 512 /* encoded */
#define MAX_LINKS 65000
#define MAX_FILE_BYTES ((uint64_t)1 << 60)
#define SYMLINK_MAX_BYTES 4095

#define MAX_QUOTAS 1024

enum quota_measure {
	QUOTA_INODES,
	QUOTA_BYTES, /* the sizes of regular files */
	QUOTA_MEASURES,
};

extern const char *const quota_measure_names[QUOTA_MEASURES];

struct usage {
	uint64_t of[QUOTA_MEASURES];
};

#define NO_LIMIT UINT64_MAX
#define NO_LIMITS ((struct usage){{NO_LIMIT, NO_LIMIT}})

/* In the last two, the directory is its own quota root. */
enum quota_state {
	QUOTA_NONE,
	QUOTA_REMOVING, /* inodes below may still count towards it */
	QUOTA_COUNTING, /* inodes below may not count towards it yet */
	QUOTA_COUNTED,
};

struct quota {
	uint8_t state;
	struct usage limits;
};

enum inode_flag {
	/* The mtime was set by hand, so the next update replaces it even with an earlier time. */
	INODE_EXPLICIT_MTIME = 1,
	INODE_HAS_EXTRAS = 2, /* or has had */
};

struct inode {
	struct attributes attributes;
	uint64_t parent; /* of a directory; the root's is the root. A shadow's is SHADOW_OWNER. */
	uint32_t flags;
	uint64_t version;     /* how often a transaction has changed its names */
	struct policy policy; /* that its layout follows, or that a directory passes on */
	struct layout layout;
	struct acl acl, default_acl;
	uint64_t quota_root; /* the directory whose quota it counts towards, or 0 */
	struct quota quota;  /* a directory's own */
};

static inline struct access inode_access(const struct inode *inode)
{
	const struct attributes *attributes = &inode->attributes;

	return (struct access){attributes->mode, attributes->uid, attributes->gid, &inode->acl};
}

static inline bool inode_is(const struct inode *inode, uint8_t type)
{
	return mode_type(inode->attributes.mode) == type;
}

static inline bool inode_is_quota_root(const struct inode *inode)
{
	return inode->quota_root == inode->attributes.id;
}

/* The value of a reference, and of an entry. */
struct target {
	uint64_t id;
	uint8_t type;
};

void codec_attributes(struct codec *codec, struct attributes *attributes);
void codec_usage(struct codec *codec, struct usage *usage);
void codec_quota(struct codec *codec, struct quota *quota);
void codec_inode(struct codec *codec, struct inode *inode);
void codec_target(struct codec *codec, struct target *target);

/* A name, or no bytes at all. Both refuse '/', NUL, "." and "..". */
bool name_is_sound(struct bytes name);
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

/* How a file system places its references. It is fixed when the stores are formatted. */
enum placement_mode {
	PLACE_BY_FILE,	 /* in the shard of the name's hash */
	PLACE_BY_PARENT, /* in the directory's shard */
};

struct key reference_key(enum placement_mode mode, uint64_t parent, struct bytes name);
struct key entry_key(uint64_t directory, struct bytes name);
struct key inode_key(uint64_t id);

/*
 * An extra record is an extended attribute under its own name, or one of the following, whose name
 * starts with one of these bytes.
 */
enum extra_kind {
	EXTRA_SYMLINK = 1, /* the value is its target */
	EXTRA_LINK = 2,	   /* a reference in another shard names the inode; the value is the name */
	EXTRA_CHORE = 3,   /* under chore_owner(): work for a data node on the inode in the name */
	EXTRA_CONTENT = 4, /* only in a snapshot: where its data is */
};

struct extra_name {
	char bytes[1 + 2 * sizeof(uint64_t)];
};

struct key extra_key(uint64_t id, struct bytes name);
struct key symlink_key(uint64_t id);

/* These write the key's name to *storage: the kind, then little-endian numbers. */
struct key link_key(struct extra_name *storage, uint64_t id, uint64_t parent, uint64_t hash);
struct key chore_key(struct extra_name *storage, uint64_t owner, uint64_t id);

enum chore {
	CHORE_FREE,   /* the inode is dead, and the node may have chunks of it */
	CHORE_REPAIR, /* the node is in a stale slot of its layout */
	CHORE_SHADOW, /* for no node: the value is a struct shadow_owner */
};

/* Ids from 2 up to SHARDS belong to no inode. */
static inline uint64_t chore_owner(enum chore chore, uint8_t node)
{
	return 2 + 256 * chore + node;
}

/* A shadow is a file with no name, which keeps another's data as it was for a snapshot. */
#define SHADOW_OWNER chore_owner(CHORE_SHADOW, 0)

struct shadow_owner {
	uint64_t store, run;
	uint64_t token; /* random; whoever knows it may read the shadow */
};

void codec_shadow_owner(struct codec *codec, struct shadow_owner *owner);

/* The keys of the namespace's records, as the store holds them and fsck reads them. */
#pragma once

#include "common/base/util.h"

#define SHARD_BITS 10
#define SHARDS (1 << SHARD_BITS)
#define NAME_MAX_BYTES 255
#define RECORD_MAX_BYTES 4096 /* of a value */

enum record_kind {
	RECORD_REFERENCE, /* id: the parent */
	RECORD_INODE,	  /* id: the inode; no hash and no name */
	RECORD_ENTRY,	  /* id: the directory */
	RECORD_EXTRA,	  /* id: the inode that it belongs to; see schema.h */
	RECORD_KINDS,
};

/* Within a kind and shard, keys are ordered by id, then hash, then the name's bytes. */
struct key {
	uint64_t id;
	uint64_t hash;	  /* of id and name */
	const char *name; /* not terminated */
	uint16_t shard;
	uint8_t kind;
	uint8_t name_size;
};

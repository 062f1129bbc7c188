/* A hash table from 64-bit ids to nodes inside the caller's structs, in order of insertion. */
#pragma once

#include "common/base/util.h"

/* Keys are integers, so one multiplication hashes them. A failed allocation is an error. */
#define HASH_FUNCTION(key, size, hash)                                                             \
	((hash) = (unsigned)((*(const uint64_t *)(key)*0x9e3779b97f4a7c15ULL) >> 36))
#define HASH_NONFATAL_OOM 1
#include <uthash.h>

struct idmap_node {
	uint64_t id;
	UT_hash_handle hh;
};

/* Zeroed, it is empty. */
struct idmap {
	struct idmap_node *head;
};

/* The id must be new. False if memory ran out. */
bool idmap_try_add(struct idmap *map, struct idmap_node *node, uint64_t id);
void idmap_add(struct idmap *map, struct idmap_node *node, uint64_t id); /* like must_alloc() */
void idmap_remove(struct idmap *map, struct idmap_node *node);
size_t idmap_count(const struct idmap *map);

/* These return the node or NULL. Make it the first member, and the pointer is your struct's. */
void *idmap_find(const struct idmap *map, uint64_t id);
void *idmap_oldest(const struct idmap *map);
void *idmap_next(const struct idmap_node *node);

/* Empties the map and passes each node to free(). */
void idmap_free_all(struct idmap *map);

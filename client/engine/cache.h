/* The directory cache: handles by parent and name. Servers, not timers, say when one has ended. */
#pragma once

#include "common/wire/request.h"

struct cache;

/* NULL if memory ran out. It keeps at least the directories of the deepest path. */
struct cache *cache_new(size_t capacity);
void cache_free(struct cache *cache);

/* The root has parent 0 and no name. The handle is valid until the next put, or its drop. */
const struct handle *cache_find(struct cache *cache, uint64_t parent, struct bytes name);

/* 0 or -ENOMEM. */
int cache_put(struct cache *cache, uint64_t parent, struct bytes name, const struct handle *handle);
void cache_drop(struct cache *cache, uint64_t parent, struct bytes name);

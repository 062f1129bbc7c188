/* A hash table of handles that evicts the least recently used. */
#include "client/engine/cache.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "common/base/idmap.h"

#define MIN_CAPACITY 4096

struct cached {
	struct idmap_node node; /* by the hash of parent and name */
	TAILQ_ENTRY(cached) link;
	struct handle handle;
	uint64_t parent;
	size_t name_size;
	char name[];
};

struct cache {
	struct idmap map;
	TAILQ_HEAD(, cached) by_use;
	size_t capacity;
};

struct cache *cache_new(size_t capacity)
{
	struct cache *cache = calloc(1, sizeof(*cache));

	if (cache) {
		TAILQ_INIT(&cache->by_use);
		cache->capacity = max_u64(capacity, MIN_CAPACITY);
	}
	return cache;
}

void cache_free(struct cache *cache)
{
	if (cache)
		idmap_free_all(&cache->map);
	free(cache);
}

const struct handle *cache_find(struct cache *cache, uint64_t parent, struct bytes name)
{
	struct cached *cached = idmap_find(&cache->map, name_hash(parent, name));

	if (!cached || cached->parent != parent || cached->name_size != name.size ||
	    memcmp(cached->name, name.data, name.size) != 0)
		return NULL;
	TAILQ_REMOVE(&cache->by_use, cached, link);
	TAILQ_INSERT_TAIL(&cache->by_use, cached, link);
	return &cached->handle;
}

static void evict(struct cache *cache, struct cached *cached)
{
	if (!cached)
		return;
	idmap_remove(&cache->map, &cached->node);
	TAILQ_REMOVE(&cache->by_use, cached, link);
	free(cached);
}

void cache_drop(struct cache *cache, uint64_t parent, struct bytes name)
{
	evict(cache, idmap_find(&cache->map, name_hash(parent, name)));
}

int cache_put(struct cache *cache, uint64_t parent, struct bytes name, const struct handle *handle)
{
	cache_drop(cache, parent, name);
	if (idmap_count(&cache->map) >= cache->capacity)
		evict(cache, TAILQ_FIRST(&cache->by_use));

	struct cached *cached = malloc(sizeof(*cached) + name.size);

	if (!cached || !idmap_try_add(&cache->map, &cached->node, name_hash(parent, name))) {
		free(cached);
		return -ENOMEM;
	}
	cached->handle = *handle;
	cached->parent = parent;
	cached->name_size = name.size;
	memcpy(cached->name, name.data, name.size);
	TAILQ_INSERT_TAIL(&cache->by_use, cached, link);
	return 0;
}

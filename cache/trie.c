/* A table for each kind of item, and one list in the order of use. */
#include "cache/trie.h"

#include <stdlib.h>

#define OVERHEAD_BYTES 32 /* of the allocator and the table, for an item */

struct trie {
	struct idmap maps[ITEM_KINDS];
	TAILQ_HEAD(, item) by_use;
	uint64_t count, used_bytes, limit_bytes;
};

struct trie *trie_new(uint64_t limit_bytes)
{
	struct trie *trie = must_alloc(sizeof(*trie));

	TAILQ_INIT(&trie->by_use);
	trie->limit_bytes = limit_bytes;
	return trie;
}

void trie_free(struct trie *trie)
{
	for (int kind = 0; kind < ITEM_KINDS; kind++)
		idmap_free_all(&trie->maps[kind]);
	free(trie);
}

static uint64_t hash_of(const struct item_key *key)
{
	return key->kind < ITEM_NAME ? key->id : name_hash(key->id, key->name) + key->cursor;
}

static size_t size_of(const struct item *item)
{
	return sizeof(*item) + OVERHEAD_BYTES + item->key.name.size + item->value.size +
	       item->data.size;
}

static void discard(struct trie *trie, struct item *item)
{
	idmap_remove(&trie->maps[item->key.kind], &item->node);
	TAILQ_REMOVE(&trie->by_use, item, link);
	trie->used_bytes -= size_of(item);
	trie->count--;
	free(item);
}

struct item *trie_find(struct trie *trie, const struct item_key *key)
{
	struct item *item = idmap_find(&trie->maps[key->kind], hash_of(key));

	if (!item || item->key.id != key->id || item->key.cursor != key->cursor ||
	    item->key.name.size != key->name.size ||
	    (key->name.size && memcmp(item->key.name.data, key->name.data, key->name.size) != 0))
		return NULL;
	TAILQ_REMOVE(&trie->by_use, item, link);
	TAILQ_INSERT_TAIL(&trie->by_use, item, link);
	return item;
}

void trie_drop(struct trie *trie, const struct item_key *key)
{
	struct item *item = idmap_find(&trie->maps[key->kind], hash_of(key));

	if (item)
		discard(trie, item);
}

static struct bytes copy(uint8_t **at, struct bytes bytes)
{
	if (bytes.size)
		*at = mempcpy(*at, bytes.data, bytes.size);
	return (struct bytes){*at - bytes.size, bytes.size};
}

struct item *trie_put(struct trie *trie, const struct item_key *key, struct bytes value,
		      struct bytes data)
{
	struct item *item = must_alloc(sizeof(*item) + key->name.size + value.size + data.size);
	uint8_t *at = item->bytes;

	item->key = *key;
	item->key.name = copy(&at, key->name);
	item->value = copy(&at, value);
	item->data = copy(&at, data);
	trie_drop(trie, key);
	trie->used_bytes += size_of(item);
	for (struct item *oldest = TAILQ_FIRST(&trie->by_use), *next;
	     oldest && trie->used_bytes > trie->limit_bytes; oldest = next) {
		next = TAILQ_NEXT(oldest, link);
		discard(trie, oldest);
	}
	trie->count++;
	idmap_add(&trie->maps[key->kind], &item->node, hash_of(key));
	TAILQ_INSERT_TAIL(&trie->by_use, item, link);
	return item;
}

uint64_t trie_items(const struct trie *trie)
{
	return trie->count;
}

uint64_t trie_bytes(const struct trie *trie)
{
	return trie->used_bytes;
}

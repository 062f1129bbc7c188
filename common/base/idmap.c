/* The one place where uthash's macros expand. */
#include "common/base/idmap.h"

#include <stdio.h>
#include <stdlib.h>

/* NOLINTBEGIN: the findings are about the text of the macros. */
bool idmap_try_add(struct idmap *map, struct idmap_node *node, uint64_t id)
{
	node->id = id;
	HASH_ADD(hh, map->head, id, sizeof(id), node);
	return node->hh.tbl != NULL;
}

void idmap_remove(struct idmap *map, struct idmap_node *node)
{
	HASH_DEL(map->head, node);
}

void *idmap_find(const struct idmap *map, uint64_t id)
{
	struct idmap_node *node;

	HASH_FIND(hh, map->head, &id, sizeof(id), node);
	return node;
}

void idmap_free_all(struct idmap *map)
{
	struct idmap_node *node = map->head;

	HASH_CLEAR(hh, map->head);
	while (node) {
		struct idmap_node *next = node->hh.next;

		free(node);
		node = next;
	}
}
/* NOLINTEND */

void idmap_add(struct idmap *map, struct idmap_node *node, uint64_t id)
{
	if (!idmap_try_add(map, node, id)) {
		fputs("switchfs: cannot grow a table: out of memory\n", stderr);
		abort();
	}
}

size_t idmap_count(const struct idmap *map)
{
	return HASH_COUNT(map->head);
}

void *idmap_oldest(const struct idmap *map)
{
	return map->head;
}

void *idmap_next(const struct idmap_node *node)
{
	return node->hh.next;
}

/* A stack and a map of pairs of ids. */
#include "snapshot/trees/copies.h"

struct mapped {
	struct idmap_node node;
	uint64_t copy;
};

void copies_push(struct copies *copies, uint64_t original, uint64_t copy)
{
	if (copies->count == copies->room) {
		copies->room = 2 * copies->room + 64;
		copies->all = must_realloc(copies->all, copies->room * sizeof(struct copy));
	}
	copies->all[copies->count++] = (struct copy){original, copy};
}

bool copies_pop(struct copies *copies, struct copy *last)
{
	if (!copies->count)
		return false;
	*last = copies->all[--copies->count];
	return true;
}

void copy_map_add(struct copy_map *map, uint64_t original, uint64_t copy)
{
	struct mapped *mapped = must_alloc(sizeof(*mapped));

	mapped->copy = copy;
	idmap_add(&map->all, &mapped->node, original);
}

uint64_t copy_map_find(const struct copy_map *map, uint64_t original)
{
	const struct mapped *mapped = idmap_find(&map->all, original);

	return mapped ? mapped->copy : 0;
}

void copy_map_free(struct copy_map *map)
{
	idmap_free_all(&map->all);
}

/* Which inode is the copy of which, while a tree is copied under new ids. Zeroed, both are empty.
 */
#pragma once

#include "common/base/idmap.h"

struct copy {
	uint64_t original, copy;
};

/* Of directories that have yet to be filled. */
struct copies {
	struct copy *all;
	size_t count, room;
};

void copies_push(struct copies *copies, uint64_t original, uint64_t copy);
bool copies_pop(struct copies *copies, struct copy *last);

/* Of files with several names. */
struct copy_map {
	struct idmap all;
};

void copy_map_add(struct copy_map *map, uint64_t original, uint64_t copy);
/* 0 if it has none. */
uint64_t copy_map_find(const struct copy_map *map, uint64_t original);
void copy_map_free(struct copy_map *map);

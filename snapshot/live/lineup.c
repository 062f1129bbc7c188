/* Packs pages of names into a buffer, and sorts them. */
#include "snapshot/live/lineup.h"

#include <stdlib.h>

#define MOST_NAMES (1 << 19)
#define PACKED_BYTES (32 * MIB)

struct lineup_place {
	uint64_t id;
	uint32_t offset;
	uint8_t type, size;
};

void lineup_begin(struct lineup *lineup, uint64_t directory)
{
	if (!lineup->packed) {
		lineup->packed = must_realloc(NULL, PACKED_BYTES);
		lineup->order = must_realloc(NULL, MOST_NAMES * sizeof(*lineup->order));
	}
	lineup->directory = directory;
	lineup->page.count = 0;
}

void lineup_free(struct lineup *lineup)
{
	free(lineup->packed);
	free(lineup->order);
}

static int by_inode_key(const void *a, const void *b)
{
	uint64_t x = ((const struct lineup_place *)a)->id, y = ((const struct lineup_place *)b)->id;

	return id_shard(x) - id_shard(y) ?: (x > y) - (x < y);
}

static int refill(struct lineup *lineup, struct tree *tree)
{
	struct names *page = &lineup->page;
	uint32_t used = 0;

	lineup->next = lineup->count = 0;
	while (lineup->directory && lineup->count + PAGE_NAMES <= MOST_NAMES &&
	       used + sizeof(page->all) <= PACKED_BYTES) {
		int result = tree_list(tree, lineup->directory, page);

		if (result)
			return result;
		for (const struct name *name = page->all; name < page->all + page->count; name++) {
			lineup->order[lineup->count++] = (struct lineup_place){
				name->target.id, used, name->target.type, name->size};
			memcpy(lineup->packed + used, name->bytes, name->size);
			used += name->size;
		}
		if (page->is_last)
			lineup->directory = 0;
	}
	qsort(lineup->order, lineup->count, sizeof(*lineup->order), by_inode_key);
	return 0;
}

int lineup_next(struct lineup *lineup, struct tree *tree, struct name *name)
{
	int result = lineup->next == lineup->count && lineup->directory ? refill(lineup, tree) : 0;

	if (result || lineup->next == lineup->count)
		return result;

	const struct lineup_place *place = &lineup->order[lineup->next++];

	name->target = (struct target){place->id, place->type};
	name->size = place->size;
	memcpy(name->bytes, lineup->packed + place->offset, place->size);
	return 1;
}

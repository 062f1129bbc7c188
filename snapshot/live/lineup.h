/*
 * A directory's names, many at a time, in the order of their inodes. In the order of the listing,
 * each inode would cost the read of a block.
 */
#pragma once

#include "snapshot/trees/tree.h"

/* Zeroed, it is at its end. */
struct lineup {
	uint64_t directory; /* that has more to list, or 0 */
	struct names page;
	uint8_t *packed;
	struct lineup_place *order;
	size_t next, count;
};

void lineup_begin(struct lineup *lineup, uint64_t directory);
void lineup_free(struct lineup *lineup);

/* 1 with the next name, 0 at the end, or a negative errno. */
int lineup_next(struct lineup *lineup, struct tree *tree, struct name *name);

/*
 * Commands on whole trees, which keep many operations in flight. Each returns an error about its
 * operand, or 0; errors further down are printed and counted by the bench's meter.
 */
#pragma once

#include "bench/bench.h"

int tree_find(struct bench *bench, const char *path, char terminator);
int tree_measure(struct bench *bench, const char *path, uint64_t *bytes, uint64_t *inodes);
int tree_remove(struct bench *bench, const char *path);

/* Either end is local if its connection is NULL. Modes are kept; owners, times and hard links not.
 */
struct copy_end {
	struct switchfs *fs;
	const char *path;
};

int tree_copy(struct bench *bench, struct copy_end from, struct copy_end to, bool recursive);

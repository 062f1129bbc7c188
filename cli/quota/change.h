/* Setting and removing a tree's quota. Both print their errors, and return exit statuses. */
#pragma once

#include "cli/shared/quota.h"

/* A directory, as it was found. */
struct quota_tree {
	struct switchfs *fs;
	const char *path;
	struct remote top;
	struct quota quota;
	struct usage used;
};

/* The tree is walked if its quota is new or was left unfinished, or with `recounts`. */
int quota_set(struct quota_tree *tree, struct usage limits, bool recounts);
int quota_remove(struct quota_tree *tree);

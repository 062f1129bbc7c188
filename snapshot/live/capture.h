/* Copies the records of a live tree, as they were at a cut, into a new tree. */
#pragma once

#include <signal.h>

#include "snapshot/live/cut.h"
#include "snapshot/trees/tree.h"

struct captured {
	uint64_t inodes, shadows;
};

struct capturing {
	struct switchfs *fs;
	struct live_cut *cut;
	struct shadow_owner owner;
	uint64_t top;
	const volatile sig_atomic_t *interrupted;
};

int tree_capture(struct tree *tree, const struct capturing *capturing, struct captured *captured);

/* Makes in one tree the changes that lead from a base to another tree. It goes by path. */
#pragma once

#include "snapshot/trees/tree.h"

enum conflict_rule {
	LAST_WINS,
	FIRST_WINS,
	CONFLICT_FAILS, /* as FIRST_WINS, and the caller gives up */
};

extern const char *const conflict_rule_names[]; /* a NULL ends them */

struct merging {
	enum conflict_rule rule;
	void (*on_conflict)(void *context, const char *path);
	void *context;
};

/* `ours` has a root. The other tree is the later one. */
int tree_merge(struct tree *ours, const struct table_list *base, const struct table_list *theirs,
	       const struct merging *merging);

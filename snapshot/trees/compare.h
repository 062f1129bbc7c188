/* What differs between two trees, by path. Ids and access times do not count. */
#pragma once

#include "common/base/idmap.h"
#include "snapshot/trees/tree.h"

struct pair {
	struct tree before, after;

	/* If they have tables in common, an id that is not among these has the same under it. */
	bool shares_tables, has_touched_files;
	struct idmap touched;
};

/* Call pair_close() after a failure too. */
int pair_open(struct pair *pair, struct run *run, const struct table_list *before,
	      const struct table_list *after, struct error *error);
void pair_close(struct pair *pair);

/* A target that is absent has the id 0. */
typedef int difference_fn(void *context, struct bytes name, struct target before,
			  struct target after);

/* Visits the names of two directories that differ, and the subdirectories that may. */
int pair_compare(struct pair *pair, uint64_t before, uint64_t after, difference_fn *visit,
		 void *context);

/* Of directories, it compares neither the contents nor the times. */
int inodes_are_equal(struct tree *a, uint64_t in_a, struct tree *b, uint64_t in_b, bool *are_equal);

static inline uint64_t directory_of(struct target target)
{
	return target.type == TYPE_DIRECTORY ? target.id : 0;
}

enum difference {
	ADDED,
	REMOVED,
	MODIFIED,
};

/* Visits every path below two directories that differs, a directory before what is in it. */
typedef int path_visit_fn(void *context, enum difference difference, const char *path,
			  uint8_t type);
int pair_diff(struct pair *pair, uint64_t before, uint64_t after, path_visit_fn *visit,
	      void *context);

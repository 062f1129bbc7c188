/* Rewrites a snapshot's tables so that no two of a kind overlap. */
#pragma once

#include "snapshot/tables/table.h"

#define MAX_COMPACTION_THREADS 256

struct compaction {
	unsigned int threads;
	bool copies_data;   /* into the first store, from clusters and other stores */
	const char *config; /* of the cluster, or NULL */
};

int tables_compact(struct run *run, const struct table_list *tables,
		   const struct compaction *compaction, struct table_list *compacted,
		   struct error *error);

/* Snapshots that are made of other snapshots. */
#pragma once

#include "snapshot/catalog/catalog.h"
#include "snapshot/trees/compact.h"
#include "snapshot/trees/merge.h"

#define MAX_INPUTS 64

/*
 * Takes the named snapshots, and gives the manifest their merged tables, their lineage and the
 * conflicts. With none it has no tables. Each conflict also goes to `merging`.
 */
int snapshots_merge(struct catalog *catalog, const char *const *names, size_t count,
		    const struct merging *merging, struct manifest *manifest, struct error *error);

/* For more trees than can be held at once. The manifest has the first's tables. */
struct merger {
	struct manifest *manifest;
	struct merging merging;
	uint64_t conflicts_before;
	struct tree tree;
};

int merger_open(struct merger *merger, struct run *run, const struct merging *merging,
		struct manifest *manifest, struct error *error);
int merger_add(struct merger *merger, const struct table_list *base,
	       const struct table_list *theirs);
/* Passes a failure through. Otherwise -ENOTUNIQ if there were conflicts and the rule is to fail. */
int merger_close(struct merger *merger, int result);

/* As a child of that name; or with NULL in place, where its name and id stay. */
int snapshot_compact(struct catalog *catalog, const char *snapshot, const char *name,
		     const struct compaction *compaction, struct manifest *manifest,
		     struct error *error);

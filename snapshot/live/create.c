/* Takes a cut, captures a tree from it, and publishes that once the cluster has it all on disk. */
#include <errno.h>
#include <stdio.h>

#include "client/freeze.h"
#include "snapshot/catalog/marks.h"
#include "snapshot/live/live.h"
#include "snapshot/trees/merge.h"

static int capture(struct run *run, struct switchfs *fs, struct creation *creation,
		   struct table_list *tables, struct error *error)
{
	struct capturing capturing = {
		fs, NULL, {run_object(run, 0).store, run->id, 0}, 0, creation->interrupted};
	struct error cause;
	struct tree tree;
	int result = live_cut_take(&capturing.cut, fs, &capturing.owner, creation->path,
				   &capturing.top, error);

	if (result)
		return result;
	creation->held_us = live_cut_held_us(capturing.cut);
	result = tree_open(&tree, run, tables, TREE_MEMORY_BYTES, error)
			 ?: tree_capture(&tree, &capturing, &creation->captured);

	/* Before the cut ends, so that its end also shows that no worker has lost a shadow. */
	if (!result && (result = switchfs_sync(fs, "/")))
		worker_blame(fs, "snapshot", 0, result, error);
	if (live_cut_end(capturing.cut, &cause)) {
		*error = cause;
		result = -EIO;
	}
	result = result ?: tree_finish(&tree);
	table_list_add(tables, tree.tables.all, tree.tables.count);
	tree_close(&tree);
	return result;
}

/* Nothing can conflict: our side is the base. */
static int keep_differences(struct run *run, const struct manifest *parent,
			    struct table_list *tables, struct error *error)
{
	struct tree tree;
	int result = tree_open(&tree, run, &parent->tables, TREE_MEMORY_BYTES, error)
			     ?: tree_merge(&tree, &parent->tables, tables,
					   &(struct merging){.rule = LAST_WINS})
					?: tree_finish(&tree);

	for (size_t i = 0; i < tables->count; i++)
		run_remove(run, tables->all[i].id.number);
	table_list_free(tables);
	table_list_add(tables, tree.tables.all, tree.tables.count);
	tree_close(&tree);
	return result;
}

struct leftovers {
	uint64_t run;
	struct marks used;
};

static bool is_left_over(void *context, uint64_t id, const struct shadow_owner *owner)
{
	struct leftovers *leftovers = context;

	return owner->run == leftovers->run &&
	       !marks_have(&leftovers->used, mark_of_shadow(id, owner->token));
}

/* Those of files outside the tree, or that the parent has. Whatever this misses, gc finds. */
static void free_leftovers(struct catalog *catalog, struct switchfs *fs,
			   const struct manifest *manifest)
{
	struct leftovers leftovers = {.run = catalog->run.id};

	if (!catalog->has_published ||
	    !marks_add_contents(&leftovers.used, &catalog->run,
				manifest->tables.all + manifest->input_count,
				manifest->tables.count - manifest->input_count))
		shadows_sweep(fs, is_left_over, &leftovers, &(struct error){0});
	marks_free(&leftovers.used);
}

int snapshot_create(struct catalog *catalog, struct switchfs *fs, struct creation *creation,
		    struct manifest *manifest, struct error *error)
{
	struct manifest *parent = NULL;
	int result = 0;

	snprintf(manifest->source, sizeof(manifest->source), "%s", creation->path);
	if (creation->parent)
		result = catalog_take(catalog, creation->parent, &parent, error)
				 ?: manifest_descend(manifest, &parent, 1, error);
	manifest->created_ns = clock_real_ns();
	result = result ?: capture(&catalog->run, fs, creation, &manifest->tables, error);
	if (!result && parent) {
		manifest->input_count = parent->tables.count;
		result = keep_differences(&catalog->run, parent, &manifest->tables, error);
	}
	manifest->has_shadows |= creation->captured.shadows != 0;
	if (!result && *creation->interrupted)
		result = error_set(error, EINTR, "interrupted");
	result = result ?: catalog_publish(catalog, manifest, error);
	if (creation->held_us && result != -ETIMEDOUT)
		free_leftovers(catalog, fs, manifest);
	manifest_free(parent);
	return result;
}

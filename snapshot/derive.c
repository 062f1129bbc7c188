/* Finds what inputs have in common, merges them in turn, and compacts. */
#include "snapshot/derive.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static void note_conflict(void *context, const char *path)
{
	const struct merger *merger = context;

	manifest_add_conflict(merger->manifest, path);
	if (merger->merging.on_conflict)
		merger->merging.on_conflict(merger->merging.context, path);
}

int merger_open(struct merger *merger, struct run *run, const struct merging *merging,
		struct manifest *manifest, struct error *error)
{
	*merger = (struct merger){manifest, *merging, .conflicts_before = manifest->conflict_count};
	return tree_open(&merger->tree, run, &manifest->tables, TREE_MEMORY_BYTES, error);
}

int merger_add(struct merger *merger, const struct table_list *base,
	       const struct table_list *theirs)
{
	return tree_merge(&merger->tree, base, theirs,
			  &(struct merging){merger->merging.rule, note_conflict, merger});
}

int merger_close(struct merger *merger, int result)
{
	struct manifest *manifest = merger->manifest;
	uint64_t conflicts = manifest->conflict_count - merger->conflicts_before;

	if (!result && conflicts && merger->merging.rule == CONFLICT_FAILS)
		result = error_set(merger->tree.error, ENOTUNIQ,
				   "%" PRIu64 " paths are in conflict, the first being %.*s",
				   conflicts, (int)min_u64(strcspn(manifest->conflicts, "\n"), 500),
				   manifest->conflicts);
	result = result ?: tree_finish(&merger->tree);
	table_list_free(&manifest->tables);
	table_list_add(&manifest->tables, merger->tree.tables.all, merger->tree.tables.count);
	tree_close(&merger->tree);
	return result;
}

static bool is_in_lineage(struct manifest *const *inputs, size_t count, uint64_t id)
{
	for (size_t i = 0; i < count; i++)
		for (int rank = -1; rank < inputs[i]->ancestor_count; rank++)
			if ((rank < 0 ? inputs[i]->id : inputs[i]->ancestors[rank].id) == id)
				return true;
	return false;
}

/* Their nearest ancestor that is also one of ours, if it is still published. */
static int take_ancestor(struct catalog *catalog, struct manifest *const *inputs, size_t index,
			 struct manifest **base, struct error *error)
{
	const struct manifest *theirs = inputs[index];
	char name[32];

	for (int rank = -1; rank < theirs->ancestor_count; rank++) {
		uint64_t id = rank < 0 ? theirs->id : theirs->ancestors[rank].id;

		if (!is_in_lineage(inputs, index, id))
			continue;
		snprintf(name, sizeof(name), "@" ID_FORMAT, id);

		int result = catalog_take(catalog, name, base, error);

		return result == -ENOENT || result == -ENXIO ? 0 : result;
	}
	return 0;
}

/* An ancestor that has been deleted lives on as the tables that they share, until a compaction. */
static int merge_input(struct catalog *catalog, struct merger *merger,
		       struct manifest *const *inputs, size_t index)
{
	const struct table_list *theirs = &inputs[index]->tables;
	struct table_list shared = {theirs->all, 0};
	struct manifest *ancestor = NULL;

	for (size_t i = 0; i < index; i++)
		shared.count = max_u64(shared.count, table_list_shared(&inputs[i]->tables, theirs));

	int result = take_ancestor(catalog, inputs, index, &ancestor, merger->tree.error);

	result = result ?: merger_add(merger, ancestor ? &ancestor->tables : &shared, theirs);
	manifest_free(ancestor);
	return result;
}

int snapshots_merge(struct catalog *catalog, const char *const *names, size_t count,
		    const struct merging *merging, struct manifest *manifest, struct error *error)
{
	struct manifest *inputs[MAX_INPUTS] = {0};
	int result = 0;

	for (size_t i = 0; i < count && !result; i++)
		result = catalog_take(catalog, names[i], &inputs[i], error);
	result = result ?: manifest_descend(manifest, inputs, count, error);
	if (!result && count) {
		table_list_add(&manifest->tables, inputs[0]->tables.all, inputs[0]->tables.count);
		manifest->input_count = manifest->tables.count;
	}
	if (!result && count > 1) {
		struct merger merger;

		result = merger_open(&merger, &catalog->run, merging, manifest, error);
		for (size_t i = 1; i < count && !result; i++)
			result = merge_input(catalog, &merger, inputs, i);
		result = merger_close(&merger, result);
	}
	for (size_t i = 0; i < count; i++)
		manifest_free(inputs[i]);
	return result;
}

/* It must not bring back one that has been deleted meanwhile. */
static int replace(struct catalog *catalog, const struct manifest *old, struct manifest *manifest,
		   struct error *error)
{
	char object[OBJECT_NAME_BYTES], id[32];
	struct manifest *now;

	snprintf(id, sizeof(id), "@" ID_FORMAT, old->id);

	int result = catalog_find(catalog, id, &now, error);

	if (result)
		return result;
	manifest_free(now);
	result = catalog_save(catalog, manifest, shelf_name(object, MANIFESTS_FOLDER, old->id),
			      error);
	for (int i = 0; i < old->store_count && !result && manifest->store_count == 1; i++) {
		struct object_store *store =
			stores_find(&catalog->run.stores, old->stores[i], error);

		if (store && store->id != manifest->home)
			result = store->ops->remove(store, object, error);
	}
	return result;
}

int snapshot_compact(struct catalog *catalog, const char *snapshot, const char *name,
		     const struct compaction *compaction, struct manifest *manifest,
		     struct error *error)
{
	uint64_t store = run_object(&catalog->run, 0).store;
	struct manifest *old;
	int result = catalog_take(catalog, snapshot, &old, error);

	if (result)
		return result;
	if (name) {
		result = catalog_draft(catalog, name, ORIGIN_COMPACTION, manifest, error)
				 ?: manifest_descend(manifest, &old, 1, error);
	} else if (old->home != store) {
		result =
			error_set(error, EINVAL, "%s is in another store than the first", snapshot);
	} else {
		*manifest = *old;
		manifest->tables = (struct table_list){0};
		manifest->input_count = 0;
	}
	result = result
			 ?: tables_compact(&catalog->run, &old->tables, compaction,
					   &manifest->tables, error);
	if (compaction->copies_data) {
		manifest->has_shadows = false;
		manifest->stores[0] = store;
		manifest->store_count = 1;
	}
	if (!result)
		result = name ? catalog_publish(catalog, manifest, error)
			      : replace(catalog, old, manifest, error);
	manifest_free(old);
	return result;
}

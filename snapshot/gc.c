/*
 * Mark and sweep, while others publish. Only runs that had written something before it began are
 * swept. It reads the holds, then the snapshots, then the holds again; and it ignores only those
 * that were over the first time. So a snapshot that it has missed was made under a hold that it
 * sees.
 */
#include "snapshot/gc.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "snapshot/catalog/marks.h"
#include "snapshot/live/shadows.h"

struct collector {
	struct catalog *catalog;
	struct collected *collected;
	struct error *error;
	struct object_store *store; /* that is being listed */
	struct marks old_runs, over_runs, held_runs, used, unnamed;
};

static bool parse_name(const char *name, struct object_id *id)
{
	id->number = 0;
	if (!id_parse(name, &id->run) || name[16] != '/')
		return false;
	id_parse(name + 17, &id->number);
	return true;
}

static int note_run(void *collector, const char *name, uint64_t size_bytes)
{
	struct object_id id;

	(void)size_bytes;
	if (parse_name(name, &id))
		marks_add(&((struct collector *)collector)->old_runs, id.run);
	return 0;
}

static int list_runs(struct collector *collector, object_visit_fn *visit)
{
	const struct stores *stores = &collector->catalog->run.stores;
	int result = 0;

	for (unsigned int i = 0; i < stores->count && !result; i++) {
		collector->store = stores->all[i];
		result = stores->all[i]->ops->list(stores->all[i], RUNS_FOLDER, visit, collector,
						   collector->error);
	}
	return result;
}

static bool note_shadow(void *collector, uint64_t id, const struct shadow_owner *owner)
{
	(void)id;
	marks_add(&((struct collector *)collector)->old_runs, owner->run);
	return false;
}

/* Marking */

/* The tables of a hold are of several snapshots, so none of them hides another's records. */
static void mark(struct collector *collector, const struct manifest *manifest, bool is_hold)
{
	const struct table_list *tables = &manifest->tables;
	struct run *run = &collector->catalog->run;
	bool *keeps_data = &collector->collected->has_kept_data;

	for (size_t i = 0; i < tables->count; i++) {
		marks_add(&collector->used, mark_of_object(tables->all[i].id));
		if (is_hold && !*keeps_data)
			*keeps_data = marks_add_contents(&collector->used, run, &tables->all[i], 1);
	}
	if (!is_hold && !*keeps_data)
		*keeps_data = marks_add_contents(&collector->used, run, tables->all, tables->count);
}

/* A run is over when all its holds say so. */
static int sort_hold(void *context, struct object_store *store, const char *object,
		     struct manifest *hold)
{
	struct collector *collector = context;

	(void)object;
	if (hold->id == collector->catalog->run.id)
		return 0;
	if (hold->is_collector && !hold_is_over(hold))
		return error_set(collector->error, EBUSY,
				 "%s: another gc is running, or was killed on another host in the "
				 "last %d minutes",
				 store->location, HOLD_LIFETIME_S / 60);
	marks_add(hold_is_over(hold) ? &collector->over_runs : &collector->held_runs, hold->id);
	return 0;
}

static int mark_hold(void *context, struct object_store *store, const char *object,
		     struct manifest *hold)
{
	struct collector *collector = context;

	if (marks_have(&collector->over_runs, hold->id) &&
	    !marks_have(&collector->held_runs, hold->id) && hold_is_over(hold))
		return store->ops->remove(store, object, collector->error);
	marks_add(&collector->held_runs, hold->id);
	mark(collector, hold, true);
	return 0;
}

static int mark_part(void *context, struct object_store *store, const char *object,
		     struct manifest *part)
{
	struct collector *collector = context;

	if (hold_is_over(part))
		return store->ops->remove(store, object, collector->error);
	mark(collector, part, false);
	return 0;
}

/* 1 if the original is there to speak for a copy, 0 if it is gone, or else a failure. */
static int find_original(struct collector *collector, const struct manifest *copy,
			 const char *object)
{
	struct object_store *home =
		stores_find(&collector->catalog->run.stores, copy->home, collector->error);
	struct manifest *original;
	int result = home ? manifest_load(&original, home, object, collector->error) : -ENXIO;

	if (!result)
		manifest_free(original);
	return result == -ENOENT ? 0 : result ?: 1;
}

/* What cannot be asked about is kept. */
static int mark_snapshot(void *context, struct object_store *store, const char *object,
			 struct manifest *manifest)
{
	struct collector *collector = context;
	bool is_copy = manifest->home != store->id;
	int result = is_copy ? find_original(collector, manifest, object)
			     : catalog_vouches(collector->catalog, manifest, collector->error);

	if (!result)
		marks_add(&collector->unnamed, manifest->id);
	else if (result == -ENXIO || (result > 0 && !is_copy))
		mark(collector, manifest, false);
	return result < 0 && result != -ENXIO ? result : 0;
}

static int visit_all(struct collector *collector, const char *folder, manifest_visit_fn *visit)
{
	return shelf_visit(&collector->catalog->run.stores, folder,
			   &(struct browsing){visit, NULL, collector}, collector->error);
}

/* Sweeping */

static int sweep_manifest(void *context, struct object_store *store, const char *object,
			  struct manifest *manifest)
{
	struct collector *collector = context;

	if (!marks_have(&collector->unnamed, manifest->id) ||
	    marks_have(&collector->held_runs, manifest->id))
		return 0;
	return store->ops->remove(store, object, collector->error);
}

static bool is_swept(struct collector *collector, uint64_t run)
{
	return marks_have(&collector->old_runs, run) && !marks_have(&collector->held_runs, run);
}

static int sweep_object(void *context, const char *name, uint64_t size_bytes)
{
	struct collector *collector = context;
	struct object_id id = {.store = collector->store->id};
	char object[PATH_MAX];

	if (!parse_name(name, &id) || !is_swept(collector, id.run) ||
	    marks_have(&collector->used, mark_of_object(id)) ||
	    (id.number >= FIRST_DATA_NUMBER && collector->collected->has_kept_data))
		return 0;
	collector->collected->objects += name[17] != '\0';
	collector->collected->size_bytes += size_bytes;
	snprintf(object, sizeof(object), RUNS_FOLDER "/%s", name);
	return collector->store->ops->remove(collector->store, object, collector->error);
}

static bool is_free_shadow(void *context, uint64_t id, const struct shadow_owner *owner)
{
	struct collector *collector = context;
	bool is_free =
		stores_find(&collector->catalog->run.stores, owner->store, &(struct error){0}) &&
		is_swept(collector, owner->run) &&
		!marks_have(&collector->used, mark_of_shadow(id, owner->token));

	collector->collected->shadows += is_free;
	return is_free;
}

static int collect(struct collector *collector, struct switchfs *cluster)
{
	struct error *error = collector->error;
	int result = list_runs(collector, note_run);

	if (!result && cluster)
		result = shadows_sweep(cluster, note_shadow, collector, error);
	result = result ?: visit_all(collector, HOLDS_FOLDER, sort_hold);
	result = result ?: visit_all(collector, MANIFESTS_FOLDER, mark_snapshot);
	result = result ?: visit_all(collector, PARTS_FOLDER, mark_part);
	result = result ?: visit_all(collector, HOLDS_FOLDER, mark_hold);
	result = result ?: hold_confirm(collector->catalog->hold, error);
	if (!result && collector->unnamed.count)
		result = visit_all(collector, MANIFESTS_FOLDER, sweep_manifest);
	result = result ?: list_runs(collector, sweep_object);
	if (!result && cluster && !collector->collected->has_kept_data)
		result = shadows_sweep(cluster, is_free_shadow, collector, error);
	return result;
}

int snapshots_collect(struct catalog *catalog, struct switchfs *cluster,
		      struct collected *collected, struct error *error)
{
	struct collector collector = {catalog, collected, .error = error};

	*collected = (struct collected){0};

	int result = collect(&collector, cluster);

	marks_free(&collector.old_runs);
	marks_free(&collector.over_runs);
	marks_free(&collector.held_runs);
	marks_free(&collector.used);
	marks_free(&collector.unnamed);
	return result;
}

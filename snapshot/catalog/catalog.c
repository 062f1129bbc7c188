/* A snapshot is published when its name leads to its manifest. All else is stored before that. */
#include "snapshot/catalog/catalog.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "snapshot/tables/stack.h"

#define TAKE_TRIES 4

int catalog_open(struct catalog *catalog, const struct whereabouts *whereabouts,
		 enum catalog_use use, struct error *error)
{
	struct run *run = &catalog->run;

	memset(catalog, 0, sizeof(*catalog));
	catalog->config = whereabouts->config;
	catalog->use = use;

	int result = run_open(run, whereabouts->stores, use == TO_PUBLISH, error)
			     ?: name_registry_open(&catalog->registry, whereabouts->registry,
						   whereabouts->config, run->stores.all[0], error);

	if (result || use == TO_BROWSE)
		return result;
	result = hold_begin(&catalog->hold, run, use == TO_COLLECT, error);
	return use == TO_READ && (result == -EACCES || result == -EROFS) ? 0 : result;
}

void catalog_close(struct catalog *catalog)
{
	if (catalog->hold)
		run_clean(&catalog->run, catalog->has_published);
	hold_end(catalog->hold);
	catalog->hold = NULL;
	name_registry_close(&catalog->registry);
	stores_close(&catalog->run.stores);
}

static int registry_of(struct catalog *catalog, const struct manifest *manifest,
		       struct name_registry *registry, struct error *error)
{
	struct object_store *home = stores_find(&catalog->run.stores, manifest->home, error);

	if (!home)
		return -ENXIO;
	if (!manifest->registry)
		*registry = (struct name_registry){0};
	else if (manifest->registry == home->id)
		*registry = name_registry_in(home);
	else if (manifest->registry == catalog->registry.id)
		*registry = catalog->registry;
	else
		return error_set(error, ENXIO,
				 "%s has its name in an etcd; give that as --registry",
				 manifest->name);
	return 0;
}

int catalog_vouches(struct catalog *catalog, const struct manifest *manifest, struct error *error)
{
	struct name_registry registry;
	uint64_t id = manifest->id;
	int result = registry_of(catalog, manifest, &registry, error);

	if (!result && !*manifest->name)
		return 0;
	if (!result && registry.id)
		result = name_find(&registry, manifest->name, &id, error);
	return result ?: id == manifest->id;
}

/* Finding */

/* An etcd comes first, and then each store's own names. */
static int resolve(struct catalog *catalog, const char *snapshot, uint64_t *id, struct error *error)
{
	const struct stores *stores = &catalog->run.stores;

	*id = 0;
	if (*snapshot == '@')
		return id_parse(snapshot + 1, id) && !snapshot[17]
			       ? 0
			       : error_set(error, EINVAL, "%.80s: expected 16 hexadecimal digits",
					   snapshot);

	int result = snapshot_name_check(snapshot, error);

	if (!result && catalog->registry.etcd)
		result = name_find(&catalog->registry, snapshot, id, error);
	for (unsigned int i = 0; i < stores->count && !result && !*id; i++) {
		struct name_registry own = name_registry_in(stores->all[i]);

		result = name_find(&own, snapshot, id, error);
	}
	return result;
}

/* A copy may be out of date, so it only tells where the original is. */
static int load(struct catalog *catalog, uint64_t id, struct manifest **loaded, struct error *error)
{
	const struct stores *stores = &catalog->run.stores;
	struct object_store *store = NULL;
	char name[OBJECT_NAME_BYTES];
	int result = -ENOENT;

	shelf_name(name, MANIFESTS_FOLDER, id);
	for (unsigned int i = 0; i < stores->count && result == -ENOENT; i++)
		result = manifest_load(loaded, store = stores->all[i], name, error);
	if (!result && (*loaded)->home != store->id) {
		store = stores_find(stores, (*loaded)->home, error);
		manifest_free(*loaded);
		result = store ? manifest_load(loaded, store, name, error) : -ENXIO;
	}
	if (result || ((*loaded)->id == id && (*loaded)->home == store->id && *(*loaded)->name))
		return result;
	manifest_free(*loaded);
	return error_set(error, EBADMSG, "%s/%s is another snapshot's manifest", store->location,
			 name);
}

int catalog_find(struct catalog *catalog, const char *snapshot, struct manifest **found,
		 struct error *error)
{
	struct manifest *manifest = NULL;
	uint64_t id;
	int result = resolve(catalog, snapshot, &id, error);

	if (!result && id)
		result = load(catalog, id, &manifest, error);
	if (result && (result != -ENOENT || *snapshot != '@'))
		return result == -ENOENT ? -EBADMSG : result;
	if (!result && id) {
		result = *snapshot == '@' ? catalog_vouches(catalog, manifest, error) : 1;
		if (result > 0) {
			*found = manifest;
			return 0;
		}
		manifest_free(manifest);
		if (result < 0)
			return result;
	}
	return error_set(error, ENOENT, "%s: no such snapshot in %s", snapshot,
			 catalog->run.stores.all[0]->location);
}

static int check(struct catalog *catalog, const struct manifest *manifest, struct error *error)
{
	struct stack *stack =
		stack_new(&catalog->run, manifest->tables.all, manifest->tables.count);
	int result = stack_check(stack);

	if (result)
		*error = catalog->run.damage;
	stack_free(stack);
	return result;
}

static int cover(struct catalog *catalog, const struct manifest *manifest, struct error *error)
{
	for (int i = 0; i < manifest->store_count; i++)
		if (!stores_find(&catalog->run.stores, manifest->stores[i], error))
			return -ENXIO;

	int result = catalog->hold ? hold_cover(catalog->hold, manifest, error) : 0;

	return catalog->use == TO_READ && (result == -EACCES || result == -EROFS) ? 0 : result;
}

/* It is safe if it is still the same once the hold covers it. */
int catalog_take(struct catalog *catalog, const char *snapshot, struct manifest **taken,
		 struct error *error)
{
	uint64_t covered = 0;

	for (int tries = 0; tries < TAKE_TRIES; tries++) {
		struct manifest *manifest;
		int result = catalog_find(catalog, snapshot, &manifest, error);

		if (result)
			return result;

		bool is_safe = tries && manifest->checksum == covered;

		covered = manifest->checksum;
		result = (is_safe ? check : cover)(catalog, manifest, error);
		if (is_safe && !result) {
			*taken = manifest;
			return 0;
		}
		manifest_free(manifest);
		if (result)
			return result;
	}
	return error_set(error, EAGAIN, "%s keeps being replaced", snapshot);
}

struct visiting {
	struct catalog *catalog;
	const struct browsing *browsing;
	struct error *error;
};

static int visit_if_published(void *context, struct object_store *store, const char *object,
			      struct manifest *manifest)
{
	const struct visiting *visiting = context;
	int result = manifest->home == store->id
			     ? catalog_vouches(visiting->catalog, manifest, visiting->error)
			     : 0;

	if (result <= 0)
		return result == -ENXIO ? 0 : result;
	return visiting->browsing->visit(visiting->browsing->context, store, object, manifest);
}

static void pass_damage_on(void *context, const struct error *error)
{
	const struct browsing *browsing = ((const struct visiting *)context)->browsing;

	browsing->on_damage(browsing->context, error);
}

int catalog_visit(struct catalog *catalog, const struct browsing *browsing, struct error *error)
{
	struct browsing published = {visit_if_published,
				     browsing->on_damage ? pass_damage_on : NULL,
				     &(struct visiting){catalog, browsing, error}};

	return shelf_visit(&catalog->run.stores, MANIFESTS_FOLDER, &published, error);
}

/* Publishing */

static int refuse(const char *name, struct error *error)
{
	return error_set(error, EEXIST, "%s: a snapshot of that name exists", name);
}

int catalog_draft(struct catalog *catalog, const char *name, enum origin origin,
		  struct manifest *manifest, struct error *error)
{
	uint64_t id = 0;
	int result =
		snapshot_name_check(name, error) ?: name_find(&catalog->registry, name, &id, error);

	if (result || id)
		return result ?: refuse(name, error);
	manifest->id = catalog->run.id;
	manifest->home = catalog->run.stores.all[0]->id;
	manifest->registry = catalog->registry.id;
	manifest->origin = origin;
	snprintf(manifest->name, sizeof(manifest->name), "%s", name);
	return manifest_add_store(manifest, manifest->home, error);
}

int catalog_save(struct catalog *catalog, struct manifest *manifest, const char *object,
		 struct error *error)
{
	struct run *run = &catalog->run;
	int result = 0;

	if (run->is_damaged) {
		*error = run->damage;
		return -EIO;
	}
	for (size_t i = 0; i < manifest->tables.count && !result; i++)
		if (manifest->tables.all[i].id.run == run->id)
			result = run_store(run, manifest->tables.all[i].id.number, error);
	result = result ?: run_sync(run, error) ?: hold_confirm(catalog->hold, error);
	if (result)
		return result;
	catalog->has_published = true;
	return manifest_save(manifest, &run->stores, object, error);
}

int catalog_publish(struct catalog *catalog, struct manifest *manifest, struct error *error)
{
	bool had_published = catalog->has_published;
	char object[OBJECT_NAME_BYTES];

	manifest->created_ns = manifest->created_ns ?: clock_real_ns();

	int result = catalog_save(catalog, manifest,
				  shelf_name(object, MANIFESTS_FOLDER, manifest->id), error)
			     ?: name_add(&catalog->registry, manifest->name, manifest->id, error);

	if (result != -EEXIST)
		return result;
	if (!manifest_erase(manifest, &catalog->run.stores, object, error))
		catalog->has_published = had_published;
	return refuse(manifest->name, error);
}

/* With a damaged manifest, the name alone can go. */
static int delete_damaged(struct catalog *catalog, const char *snapshot, struct error *error)
{
	struct object_store *store = catalog->run.stores.all[0];
	char object[OBJECT_NAME_BYTES];
	uint64_t id = 0;

	if (*snapshot == '@')
		id_parse(snapshot + 1, &id);
	else if (!name_find(&catalog->registry, snapshot, &id, &(struct error){0}) && !id)
		return -EBADMSG;

	int result = *snapshot == '@' ? 0 : name_remove(&catalog->registry, snapshot, error);

	return result ?: store->ops->remove(store, shelf_name(object, MANIFESTS_FOLDER, id), error);
}

int catalog_delete(struct catalog *catalog, const char *snapshot, struct error *error)
{
	char object[OBJECT_NAME_BYTES];
	struct name_registry registry;
	struct manifest *manifest;
	int result = catalog_find(catalog, snapshot, &manifest, error);

	if (result)
		return result == -EBADMSG ? delete_damaged(catalog, snapshot, error) : result;
	result = registry_of(catalog, manifest, &registry, error)
			 ?: name_remove(&registry, manifest->name, error)
				    ?: manifest_erase(manifest, &catalog->run.stores,
						      shelf_name(object, MANIFESTS_FOLDER,
								 manifest->id),
						      error);
	manifest_free(manifest);
	return result;
}

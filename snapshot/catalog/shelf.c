/* Loads, saves and lists manifests. */
#include "snapshot/catalog/shelf.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

const char *shelf_name(char name[OBJECT_NAME_BYTES], const char *folder, uint64_t id)
{
	snprintf(name, OBJECT_NAME_BYTES, "%s/" ID_FORMAT, folder, id);
	return name;
}

int manifest_load(struct manifest **loaded, struct object_store *store, const char *object,
		  struct error *error)
{
	struct buffer encoded;
	struct error cause;
	int result = store->ops->get(store, object, MANIFEST_MAX_BYTES, &encoded, error);

	if (result)
		return result;
	result = manifest_decode(loaded, (struct bytes){encoded.data, encoded.size}, &cause);
	free(encoded.data);
	return result ? error_set(error, -result, "%s/%s: %s", store->location, object, cause.text)
		      : 0;
}

static int put_to(const struct stores *stores, uint64_t id, const char *object,
		  struct buffer encoded, struct error *error)
{
	struct object_store *store = stores_find(stores, id, error);

	return store ? store->ops->put(store, object, (struct bytes){encoded.data, encoded.size},
				       false, error)
		     : -ENXIO;
}

int manifest_save(struct manifest *manifest, const struct stores *stores, const char *object,
		  struct error *error)
{
	struct buffer encoded;
	int result = manifest_encode(manifest, &encoded, error);

	if (result)
		return result;
	result = put_to(stores, manifest->home, object, encoded, error);
	for (int i = 0; i < manifest->store_count && !result; i++)
		if (manifest->stores[i] != manifest->home)
			result = put_to(stores, manifest->stores[i], object, encoded, error);
	free(encoded.data);
	return result;
}

/* A copy in a store that is not at hand is left to gc. */
int manifest_erase(const struct manifest *manifest, const struct stores *stores, const char *object,
		   struct error *error)
{
	int result = 0;

	for (int i = -1; i < manifest->store_count && !result; i++) {
		struct object_store *store =
			stores_find(stores, i < 0 ? manifest->home : manifest->stores[i], error);

		if (store && (i < 0 || store->id != manifest->home))
			result = store->ops->remove(store, object, error);
	}
	return result;
}

struct listing {
	struct object_store *store;
	const char *folder;
	const struct browsing *browsing;
	struct error *error;
};

static int visit_object(void *context, const char *name, uint64_t size_bytes)
{
	const struct listing *listing = context;
	const struct browsing *browsing = listing->browsing;
	char object[OBJECT_NAME_BYTES];
	struct manifest *manifest;

	(void)size_bytes;
	if (!id_parse(name, &(uint64_t){0}))
		return 0;
	snprintf(object, sizeof(object), "%s/%.64s", listing->folder, name);

	int result = manifest_load(&manifest, listing->store, object, listing->error);

	if ((result == -EBADMSG || result == -EPROTO || result == -EFBIG) && browsing->on_damage) {
		browsing->on_damage(browsing->context, listing->error);
		return 0;
	}
	if (result)
		return result == -ENOENT ? 0 : result;
	result = browsing->visit(browsing->context, listing->store, object, manifest);
	manifest_free(manifest);
	return result;
}

int shelf_visit(const struct stores *stores, const char *folder, const struct browsing *browsing,
		struct error *error)
{
	int result = 0;

	for (unsigned int i = 0; i < stores->count && !result; i++)
		result = stores->all[i]->ops->list(
			stores->all[i], folder, visit_object,
			&(struct listing){stores->all[i], folder, browsing, error}, error);
	return result;
}

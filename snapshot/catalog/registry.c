/* In a store a name is an object, and in etcd a key. Both are made only if they are new. */
#include "snapshot/catalog/registry.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cluster/etcd.h"

#define ETCD_ID_KEY "snapshots/id"
#define KEY_BYTES (OBJECT_NAME_BYTES + 16)

static const char *key_of(char key[KEY_BYTES], const struct name_registry *registry,
			  const char *name)
{
	snprintf(key, KEY_BYTES, "%snames/%s", registry->etcd ? "snapshots/" : "", name);
	return key;
}

static int find_in_etcd(struct etcd *etcd, const char *key, uint64_t *id, struct error *error)
{
	json_t *value;
	int result = etcd_get(etcd, key, &value, &(int64_t){0}, error);

	*id = 0;
	if (value && !id_parse(json_string_value(json_object_get(value, "id")) ?: "", id))
		result = error_set(error, EBADMSG, "etcd: %s has no id", key);
	json_decref(value);
	return result;
}

/* Gives the id that is there afterwards: a try whose answer was lost may have put ours. */
static int add_to_etcd(struct etcd *etcd, const char *key, uint64_t *id, struct error *error)
{
	json_t *value = json_pack("{so}", "id", json_sprintf(ID_FORMAT, *id));
	int result = etcd_put(etcd, key, value, 0, 0, error);

	json_decref(value);
	return result == -EAGAIN ? find_in_etcd(etcd, key, id, error) : result;
}

static int open_etcd(struct name_registry *registry, const char *choice, const char *path,
		     struct error *error)
{
	struct config *config = must_alloc(sizeof(*config));
	int result = 0;

	config_defaults(config);
	if (!strcmp(choice, "etcd"))
		result = config_load(config, path, error);
	else
		snprintf(config->etcd.endpoints, sizeof(config->etcd.endpoints), "%s", choice);
	for (char *comma; (comma = strchr(config->etcd.endpoints, ','));)
		*comma = ' ';
	if (!result && !*config->etcd.endpoints)
		result = error_set(error, EINVAL,
				   "--registry etcd: the config has no etcd.endpoints");
	if (!result) {
		registry->etcd = etcd_new(&config->etcd);
		registry->id = id_random();
		result = add_to_etcd(registry->etcd, ETCD_ID_KEY, &registry->id, error);
	}
	free(config);
	return result;
}

int name_registry_open(struct name_registry *registry, const char *choice, const char *config,
		       struct object_store *store, struct error *error)
{
	choice = choice ?: getenv("SWITCHFS_REGISTRY") ?: "";
	*registry = (struct name_registry){0};
	if (!*choice || !strcmp(choice, "store"))
		*registry = name_registry_in(store);
	else if (!strcmp(choice, "etcd") || !strncmp(choice, "http://", 7) ||
		 !strncmp(choice, "https://", 8))
		return open_etcd(registry, choice, config, error);
	else if (strcmp(choice, "none"))
		return error_set(error, EINVAL,
				 "--registry %.200s: expected store, none, etcd or etcd's URL",
				 choice);
	return 0;
}

void name_registry_close(struct name_registry *registry)
{
	etcd_free(registry->etcd);
	registry->etcd = NULL;
}

int name_find(const struct name_registry *registry, const char *name, uint64_t *id,
	      struct error *error)
{
	struct object_store *store = registry->store;
	char key[KEY_BYTES];
	struct buffer line;

	*id = 0;
	key_of(key, registry, name);
	if (!store)
		return registry->etcd ? find_in_etcd(registry->etcd, key, id, error) : 0;

	int result = store->ops->get(store, key, 64, &line, error);

	if (result)
		return result == -ENOENT ? 0 : result;
	if (!id_parse((const char *)line.data, id))
		result = error_set(error, EBADMSG, "%s/%s is damaged: it has no id",
				   store->location, key);
	free(line.data);
	return result;
}

int name_add(const struct name_registry *registry, const char *name, uint64_t id,
	     struct error *error)
{
	char key[KEY_BYTES], line[32];
	struct bytes content = {line, snprintf(line, sizeof(line), ID_FORMAT "\n", id)};
	uint64_t found = id;

	key_of(key, registry, name);
	if (registry->store)
		return registry->store->ops->put(registry->store, key, content, true, error);

	int result = registry->etcd ? add_to_etcd(registry->etcd, key, &found, error) : 0;

	return result || found == id ? result : error_errno(error, EEXIST, "etcd: %s", key);
}

int name_remove(const struct name_registry *registry, const char *name, struct error *error)
{
	char key[KEY_BYTES];

	key_of(key, registry, name);
	if (registry->store)
		return registry->store->ops->remove(registry->store, key, error);
	return registry->etcd ? etcd_delete(registry->etcd, key, error) : 0;
}

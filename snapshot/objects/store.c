/* Opens stores by their locations, and tells them apart by the id in their `format` object. */
#include "snapshot/objects/store.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FORMAT_OBJECT "format"
#define FORMAT_NAME "switchfs-store-"
#define FORMAT_LINE FORMAT_NAME "1 "

bool id_parse(const char *text, uint64_t *id)
{
	char digits[17] = "";

	if (strspn(text, "0123456789abcdef") != sizeof(digits) - 1)
		return false;
	*id = strtoull(memcpy(digits, text, sizeof(digits) - 1), NULL, 16);
	return true;
}

uint64_t id_random(void)
{
	uint64_t id = 0;

	while (!id)
		randombytes_buf(&id, sizeof(id));
	return id;
}

static int read_format(struct object_store *store, struct error *error)
{
	struct buffer format;
	int result = store->ops->get(store, FORMAT_OBJECT, 256, &format, error);

	if (result)
		return result;

	const char *line = (const char *)format.data;

	if (strncmp(line, FORMAT_LINE, strlen(FORMAT_LINE)) ||
	    !id_parse(line + strlen(FORMAT_LINE), &store->id))
		result = error_set(error, EPROTO, "%s: %s", store->location,
				   strncmp(line, FORMAT_NAME, strlen(FORMAT_NAME))
					   ? "its object `" FORMAT_OBJECT "` is not that of a store"
					   : "this build reads only stores of format 1");
	free(format.data);
	return result;
}

static int put_format(struct object_store *store, struct error *error)
{
	char line[64];
	int size = snprintf(line, sizeof(line), FORMAT_LINE ID_FORMAT "\n", id_random());

	return store->ops->put(store, FORMAT_OBJECT, (struct bytes){line, size}, true, error);
}

/* The second must be refused. Some servers ignore the condition, and would lose snapshots. */
static int write_format(struct object_store *store, struct error *error)
{
	int result = put_format(store, error) ?: put_format(store, error);

	if (result)
		return result == -EEXIST ? 0 : result;
	store->ops->remove(store, FORMAT_OBJECT, error);
	return error_set(error, ENOTSUP,
			 "%s: the server ignores If-None-Match, which a store needs",
			 store->location);
}

static int open_one(struct stores *stores, const char *location, bool creates, struct error *error)
{
	struct object_store *store;

	if (stores->count == MAX_STORES)
		return error_set(error, E2BIG, "more than %d stores", MAX_STORES);
	if (strlen(location) >= STORE_LOCATION_BYTES)
		return error_errno(error, ENAMETOOLONG, "%.80s...", location);
	if (strstr(location, "://") && strncmp(location, "s3://", 5))
		return error_set(error, EINVAL,
				 "%s: a store is a directory or s3://BUCKET[/PREFIX]", location);

	int result = strstr(location, "://")
			     ? s3_store_open(&store, location, error)
			     : directory_store_open(&store, location, creates, error);

	if (result)
		return result;
	stores->all[stores->count++] = store;
	result = read_format(store, error);
	if (result == -ENOENT && creates)
		return write_format(store, error) ?: read_format(store, error);
	if (result == -ENOENT)
		error_format(error, "%s: nothing has been stored there", location);
	return result;
}

static int open_own(struct stores *stores, bool creates, struct error *error)
{
	const char *home = getenv("HOME");
	char path[PATH_MAX];

	if (!home || !*home)
		return error_set(error, EINVAL, "no --store, SWITCHFS_STORE or HOME");
	snprintf(path, sizeof(path), "%s/.switchfs-store", home);
	return open_one(stores, path, creates, error);
}

int stores_open(struct stores *stores, const char *locations, bool creates, struct error *error)
{
	int result = 0;

	*stores = (struct stores){0};
	if (sodium_init() < 0)
		return error_set(error, EIO, "libsodium failed to start");
	locations = locations ?: getenv("SWITCHFS_STORE") ?: "";

	char *copy = must_copy(locations), *rest;

	for (char *word = strtok_r(copy, ",", &rest); word && !result;
	     word = strtok_r(NULL, ",", &rest))
		result = open_one(stores, word, creates && !stores->count, error);
	free(copy);
	if (!result && !stores->count)
		result = open_own(stores, creates, error);
	if (result)
		stores_close(stores);
	return result;
}

void stores_close(struct stores *stores)
{
	for (; stores->count; stores->count--)
		stores->all[stores->count - 1]->ops->close(stores->all[stores->count - 1]);
}

struct object_store *stores_find(const struct stores *stores, uint64_t id, struct error *error)
{
	for (unsigned int i = 0; i < stores->count; i++)
		if (stores->all[i]->id == id)
			return stores->all[i];
	error_format(error, "the store " ID_FORMAT " is needed too; add its location to --store",
		     id);
	return NULL;
}

/*
 * An object store: a directory, or a prefix in an S3 bucket. Any thread may call it. Names are made
 * by this program from numbers, or have passed snapshot_name_check().
 */
#pragma once

#include <inttypes.h>
#include <limits.h>

#include "common/base/error.h"
#include "common/base/util.h"

#define STORE_LOCATION_BYTES 1024
#define OBJECT_NAME_BYTES 160
#define ID_FORMAT "%016" PRIx64

struct object_store {
	const struct object_ops *ops;
	uint64_t id; /* random; it is all that a manifest says about a store */
	char location[STORE_LOCATION_BYTES];
	unsigned int mode; /* of the directory, which all that is made in it follows */
};

struct buffer {
	uint8_t *data; /* for the caller to free; a NUL follows it */
	size_t size;
};

/* Returns other than 0 to end the listing. The name is without its folder. */
typedef int object_visit_fn(void *context, const char *name, uint64_t size_bytes);

/* What is missing gives -ENOENT, except to remove() and list(). */
struct object_ops {
	int (*get)(struct object_store *store, const char *name, size_t max_bytes,
		   struct buffer *content, struct error *error);
	/* Atomic and durable. With is_new, -EEXIST if there is one. */
	int (*put)(struct object_store *store, const char *name, struct bytes content, bool is_new,
		   struct error *error);
	int (*remove)(struct object_store *store, const char *name, struct error *error);
	int (*list)(struct object_store *store, const char *folder, object_visit_fn *visit,
		    void *context, struct error *error);
	void (*close)(struct object_store *store);

	/* A directory has neither: its large objects are read and written in place. */
	int (*upload)(struct object_store *store, const char *name, struct bytes content,
		      struct error *error);
	int (*download)(struct object_store *store, const char *name, uint64_t offset, size_t size,
			struct buffer *content, struct error *error);
};

int directory_store_open(struct object_store **opened, const char *path, bool creates,
			 struct error *error);
int s3_store_open(struct object_store **opened, const char *url, struct error *error);

static inline bool store_is_local(const struct object_store *store)
{
	return !store->ops->upload;
}

/* Exactly sixteen digits at the start of the text. */
bool id_parse(const char *text, uint64_t *id);
uint64_t id_random(void);

/* With that mode whatever the umask. It may be there already. */
int folder_make(const char *path, unsigned int mode);

#define MAX_STORES 16

/* Those that the user has named. What is new goes to the first. */
struct stores {
	unsigned int count;
	struct object_store *all[MAX_STORES];
};

/* The locations have commas between. NULL stands for $SWITCHFS_STORE, or else the user's own. */
int stores_open(struct stores *stores, const char *locations, bool creates, struct error *error);
void stores_close(struct stores *stores);

/* NULL if it is not among them, and then the error says so. */
struct object_store *stores_find(const struct stores *stores, uint64_t id, struct error *error);

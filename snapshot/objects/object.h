/*
 * The large objects: tables and file data. Each belongs to the run that made it, which is one job,
 * rank or command. A run writes them as local files, and never changes one that it has stored.
 */
#pragma once

#include <stdatomic.h>

#include "snapshot/objects/store.h"

#define RUNS_FOLDER "runs"
#define FIRST_DATA_NUMBER ((uint64_t)1 << 63) /* from there, it is the id of the first inode */

struct object_id {
	uint64_t store, run, number;
};

const char *object_name(char name[OBJECT_NAME_BYTES], struct object_id id);

struct run {
	struct stores stores;
	uint64_t id;
	char directory[STORE_LOCATION_BYTES + 64]; /* in the first store itself, if that is local */
	_Atomic uint64_t tables;		   /* how many it has begun */

	/* The first failure to read a table. A run that has had one publishes nothing. */
	atomic_bool is_damaged;
	struct error damage;
};

/* As stores_open(). It makes no file yet. */
int run_open(struct run *run, const char *locations, bool creates, struct error *error);
/* Logs it too. Returns -EIO. */
int run_note_damage(struct run *run, const struct error *error);

int run_make_directory(const struct run *run, struct error *error);
struct object_id run_object(const struct run *run, uint64_t number);
const char *run_file(char path[PATH_MAX], const struct run *run, uint64_t number);
/* Removes a local file. Any thread may call it. */
void run_remove(const struct run *run, uint64_t number);

/* An object is in the store for good after these two. */
int run_store(const struct run *run, uint64_t number, struct error *error);
int run_sync(const struct run *run, struct error *error);

/* Removes its local files, unless they are objects of the store that something refers to. */
void run_clean(const struct run *run, bool has_published);

/* An object that is open for reading. Of a remote one, the parts that have been read are kept. */
struct object {
	struct object_store *store;
	struct object_id id;
	uint64_t size_bytes;
	int fd;
	uint8_t *is_fetched; /* for each part; NULL if it is local */
};

/* Errors name the object. A local one of another size is -EBADMSG. */
int object_open(struct object *object, const struct run *run, struct object_id id,
		uint64_t size_bytes, struct error *error);
int object_read(struct object *object, void *out, size_t size, uint64_t offset,
		struct error *error);
void object_close(struct object *object);
/* Returns -EBADMSG. */
int object_is_damaged(const struct object *object, const char *how, struct error *error);

/* Local files. These give a negative errno, and -EBADMSG at the end of the file. */
int file_open_plain(const char *path, int flags, uint64_t *size_bytes);
int file_read_all(int fd, void *out, size_t size, uint64_t offset);
int file_write_all(int fd, struct bytes data, uint64_t offset);

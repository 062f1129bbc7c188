/* A file's data in a snapshot: an object in a store, or a shadow that a cluster keeps. */
#pragma once

#include "common/wire/schema.h"
#include "snapshot/objects/object.h"

/* The value of an EXTRA_CONTENT. Past its size, and with none at all, a file reads as zeros. */
struct content {
	uint64_t identity; /* the same for the same data, wherever it is moved */
	uint64_t size_bytes;
	struct object_id object;
	uint64_t shadow, token; /* if the first is not 0, in place of the object */
};

struct content_record {
	uint8_t bytes[64];
};

struct bytes content_encode(const struct content *content, struct content_record *record);
bool content_decode(struct content *content, struct bytes value);

#define CONTENT_NAME ((struct bytes){&(const char){EXTRA_CONTENT}, 1})

static inline bool is_content_name(struct bytes name)
{
	return name.size == 1 && *(const char *)name.data == EXTRA_CONTENT;
}

/* Cuts the run's local file of that number to the size, adds its checksums, and stores it. */
int content_seal(const struct run *run, uint64_t number, uint64_t size_bytes,
		 struct content *content, struct error *error);

/* For one thread. It connects to the cluster when it first meets a shadow. */
struct content_reader {
	const struct run *run;
	const char *config; /* NULL for $SWITCHFS_CONFIG */
	struct switchfs *cluster;
};

void content_reader_close(struct content_reader *reader);

struct source;

int source_open(struct source **opened, struct content_reader *reader,
		const struct content *content, struct error *error);
void source_close(struct source *source);
int source_read(struct source *source, void *out, size_t size, uint64_t offset,
		struct error *error);

/* Visits the pieces below `end` that are not all zeros. They start at multiples of the unit. */
typedef int piece_visit_fn(void *context, struct bytes piece, uint64_t offset);
int source_visit(struct source *source, uint64_t end, size_t unit_bytes, piece_visit_fn *visit,
		 void *context, struct error *error);

/* Writes what is below `end` to a local file. */
int source_copy(struct source *source, uint64_t end, int fd, const char *path, struct error *error);

/* Makes it an object of the reader's run. */
int content_copy(struct content_reader *reader, struct content *content, uint64_t number,
		 struct error *error);

/* A dump as lines of JSON, between a header with the version and an end with a checksum. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "common/base/error.h"
#include "common/base/util.h"

#define DUMP_DATA_BYTES (64 * KIB) /* in one line */

struct lines;

/* The file stays the caller's. */
struct lines *lines_new(FILE *file);
void lines_free(struct lines *lines);

/* A failure shows in ferror(). lines_write() frees the object. */
void lines_write_header(struct lines *lines, bool has_data);
void lines_write(struct lines *lines, json_t *object);
void lines_write_end(struct lines *lines, uint64_t failures);

/* What the header and the end say. */
struct dump_summary {
	bool has_data;
	uint64_t failures; /* paths that could not be read */
};

/*
 * 1 with the next line between those two, which is valid until the next call; 0 after a sound end;
 * or a negative errno.
 */
int lines_read(struct lines *lines, bool verifies, json_t **object, struct error *error);
const struct dump_summary *lines_summary(const struct lines *lines);
uint64_t lines_number(const struct lines *lines);

/* The word for an inode's type, and the reverse (0 if there is none). */
const char *dump_type_name(uint8_t type);
uint8_t dump_type_of(const char *name);

json_t *json_base64(struct bytes bytes);
/* The size, or -1 if the value is not base64 or does not fit. */
ssize_t json_base64_value(const json_t *value, void *out, size_t room);

/*
 * One SST file, of names, inodes or extras. Its keys and values are those of a worker's store whose
 * names are placed by parent, where an entry and its reference are one and the same.
 */
#pragma once

#include "mds/store/key.h"
#include "snapshot/objects/object.h"

#define TABLE_KINDS 3
extern const uint8_t table_kinds[TABLE_KINDS];

#define BOUND_BYTES 18 /* of a key: all but the name */

/* What a manifest says about it. */
struct table_info {
	struct object_id id;
	uint64_t size_bytes, records;
	uint64_t tail_hash; /* of its last bytes, which have RocksDB's random id of the file */
	uint8_t kind;
	uint8_t first[BOUND_BYTES], last[BOUND_BYTES];
};

#define MAX_TABLES 16384

/* The oldest first. Zeroed, it is empty. */
struct table_list {
	struct table_info *all;
	size_t count;
};

void table_list_add(struct table_list *list, const struct table_info *tables, size_t count);
void table_list_free(struct table_list *list);
/* How many they have in common at their start. */
size_t table_list_shared(const struct table_list *a, const struct table_list *b);

void bound_of(uint8_t bound[BOUND_BYTES], struct bytes key);
int bytes_compare(struct bytes a, struct bytes b);

/* Writing. Keys come in order, and a value without data is a deletion. */

struct table_writer {
	struct run *run;
	struct error *error;
	struct table_info info;
	int result;
	struct rocksdb_sstfilewriter_t *file;
};

struct table_writer table_writer_new(struct run *run, uint8_t kind, struct error *error);
/* A table_emit_fn. */
bool table_writer_add(void *writer, struct bytes key, struct bytes value);
/* Adds it to the list, unless it is empty. The writer can then begin another. */
int table_writer_finish(struct table_writer *writer, struct table_list *list);

/* Reading. A table has one cursor. Errors name the table. */

struct table_reader;

struct table_reader *table_reader_new(const struct run *run, const struct table_info *info,
				      struct error *error);
void table_reader_free(struct table_reader *table);

/* A table opens when it is read, and may be closed at any time. */
int table_check(struct table_reader *table);
bool table_is_open(const struct table_reader *table);
void table_close(struct table_reader *table);

/* The record under the cursor. Past the end, the key has no data; a deletion's value has none. */
struct record {
	struct bytes key, value;
};

const struct record *table_record(const struct table_reader *table);
/* To the first key that is not below this one. */
int table_seek(struct table_reader *table, struct bytes key);
int table_next(struct table_reader *table);

/* Visits keys that cut the table into pieces of about 256 KiB. */
int table_sample(struct table_reader *table, void (*visit)(void *context, struct bytes key),
		 void *context);

#define TABLE_TAIL_BYTES 1024
#define TABLE_FORMAT_VERSION 2
#define TABLE_CHECKSUM_XXH3 4

/* An open RocksDB with a column family for each kind of record. Private to the tables. */
#pragma once

#include <limits.h>
#include <rocksdb/c.h>

#include "common/base/error.h"
#include "common/wire/record.h"

/* The disk space that it takes to open one for writing. */
#define DATABASE_OPEN_BYTES MIB

struct database {
	char path[PATH_MAX];
	rocksdb_t *db; /* NULL while it is closed */
	rocksdb_column_family_handle_t *families[RECORD_KINDS];
	rocksdb_options_t *options[RECORD_KINDS];
	rocksdb_readoptions_t *point_reads;
	rocksdb_cache_t *cache;
	rocksdb_env_t *env;
};

enum database_mode {
	DATABASE_CREATE,
	DATABASE_WRITE,
	DATABASE_READ, /* needs no disk space */
};

/* Call database_free() after a failure too. */
int database_init(struct database *database, const char *path, uint64_t cache_bytes,
		  struct error *error);
void database_free(struct database *database);

/* Closes it first, if it is open. */
int database_open(struct database *database, enum database_mode mode, struct error *error);

/* One of RocksDB's numeric properties, such as "rocksdb.estimate-num-keys". */
uint64_t database_property(const struct database *database, uint8_t kind, const char *name);

/* Takes over and frees RocksDB's message: 0 if there is none, -ENOSPC or -EIO. */
int database_result(char *message, struct error *error);

/* Opens RocksDB as a keeper of ingested files: it has no log to write and no memtable to fill. */
#include "mds/store/disk/database.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOOM_BITS_PER_KEY 10

/*
 * With one level, each sorted run is one file, and universal compaction merges runs of like size.
 * The write-back bounds their number itself, so RocksDB's own stalls are out of reach.
 *
 * Debian's build aborts when it writes to a LOG file after a write to it has failed. So it logs
 * nothing; its errors reach us as results.
 */
static const char common_options[] =
	"compaction_style=kCompactionStyleUniversal;num_levels=1;"
	"compaction_options_universal={size_ratio=100;min_merge_width=4;max_size_amplification_"
	"percent=800};"
	"level0_file_num_compaction_trigger=8;"
	"level0_slowdown_writes_trigger=1000;level0_stop_writes_trigger=1000;"
	"compression=kNoCompression;ttl=0;periodic_compaction_seconds=0;write_buffer_size=1M;"
	"compaction_readahead_size=256K;bytes_per_sync=1M;allow_fallocate=false;"
	"max_file_opening_threads=1;max_manifest_file_size=4M;avoid_unnecessary_blocking_io=true;"
	"stats_dump_period_sec=0;stats_persist_period_sec=0;"
	"info_log_level=HEADER_LEVEL;keep_log_file_num=2";

/* RocksDB insists on a family named "default", so the references live there. */
static const struct family {
	const char *name;
	size_t block_bytes;
	bool point_reads;
} families[RECORD_KINDS] = {
	[RECORD_REFERENCE] = {"default", 4 * KIB, true},
	[RECORD_INODE] = {"inodes", 4 * KIB, true},
	[RECORD_ENTRY] = {"entries", 8 * KIB, false},
	[RECORD_EXTRA] = {"extras", 4 * KIB, true},
};

/* The process has one pool of compaction threads, which gets one for each database. */
static atomic_int database_count;

int database_result(char *message, struct error *error)
{
	bool full;

	if (!message)
		return 0;
	full = strstr(message, strerror(ENOSPC)) || strstr(message, strerror(EDQUOT));
	error_format(error, "%s", message);
	rocksdb_free(message);
	return full ? -ENOSPC : -EIO;
}

/* Index and filter are cut into blocks that share the cache, so memory does not grow with data. */
static void set_table_format(rocksdb_options_t *options, const struct family *family,
			     rocksdb_cache_t *cache)
{
	const char checksum_xxh3 = 4;
	rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();

	rocksdb_block_based_options_set_block_cache(table, cache);
	rocksdb_block_based_options_set_block_size(table, family->block_bytes);
	rocksdb_block_based_options_set_checksum(table, checksum_xxh3);
	rocksdb_block_based_options_set_index_type(
		table, rocksdb_block_based_table_index_type_two_level_index_search);
	rocksdb_block_based_options_set_cache_index_and_filter_blocks(table, true);
	rocksdb_block_based_options_set_pin_top_level_index_and_filter(table, true);
	if (family->point_reads) {
		rocksdb_block_based_options_set_partition_filters(table, true);
		rocksdb_block_based_options_set_filter_policy(
			table, rocksdb_filterpolicy_create_bloom_full(BLOOM_BITS_PER_KEY));
	}
	rocksdb_options_set_block_based_table_factory(options, table);
	rocksdb_block_based_options_destroy(table);
}

static rocksdb_cache_t *new_cache(uint64_t size_bytes)
{
	rocksdb_lru_cache_options_t *options = rocksdb_lru_cache_options_create();
	rocksdb_cache_t *cache;

	rocksdb_lru_cache_options_set_capacity(options, size_bytes);
	rocksdb_lru_cache_options_set_num_shard_bits(options, 0);
	cache = rocksdb_cache_create_lru_opts(options);
	rocksdb_lru_cache_options_destroy(options);
	return cache;
}

int database_init(struct database *database, const char *path, uint64_t cache_bytes,
		  struct error *error)
{
	rocksdb_options_t *defaults = rocksdb_options_create();
	char *message = NULL;

	snprintf(database->path, sizeof(database->path), "%s", path);
	database->cache = new_cache(cache_bytes);
	database->point_reads = rocksdb_readoptions_create();
	database->env = rocksdb_create_default_env();
	rocksdb_env_set_background_threads(database->env, ++database_count);
	rocksdb_env_lower_thread_pool_cpu_priority(database->env);
	for (int kind = 0; kind < RECORD_KINDS; kind++) {
		database->options[kind] = rocksdb_options_create();
		rocksdb_get_options_from_string(defaults, common_options, database->options[kind],
						&message);
		set_table_format(database->options[kind], &families[kind], database->cache);
	}
	rocksdb_options_destroy(defaults);
	return database_result(message, error);
}

static void close_database(struct database *database)
{
	if (!database->db)
		return;
	for (int kind = 0; kind < RECORD_KINDS; kind++)
		rocksdb_column_family_handle_destroy(database->families[kind]);
	rocksdb_close(database->db);
	database->db = NULL;
}

void database_free(struct database *database)
{
	close_database(database);
	for (int kind = 0; kind < RECORD_KINDS; kind++)
		rocksdb_options_destroy(database->options[kind]);
	rocksdb_readoptions_destroy(database->point_reads);
	rocksdb_cache_destroy(database->cache);
	rocksdb_env_destroy(database->env);
	database_count--;
}

static int is_log(const struct dirent *entry)
{
	return !fnmatch("[0-9]*.log", entry->d_name, 0);
}

/* Each open makes a write-ahead log, which only a flush would remove. We never write to one. */
static void remove_empty_logs(const char *directory)
{
	char path[PATH_MAX + NAME_MAX + 2];
	struct dirent **entries = NULL;
	int count = scandir(directory, &entries, is_log, NULL);
	struct stat status;

	for (int i = 0; i < count; i++) {
		snprintf(path, sizeof(path), "%s/%s", directory, entries[i]->d_name);
		if (!stat(path, &status) && !status.st_size)
			unlink(path);
		free(entries[i]);
	}
	free(entries);
}

/* An open that runs out of space half way leaves files behind. */
static int probe_space(const char *directory, struct error *error)
{
	char path[PATH_MAX + sizeof("/probe")];
	int fd, code;

	snprintf(path, sizeof(path), "%s/probe", directory);
	fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	code = fd < 0 ? errno : posix_fallocate(fd, 0, DATABASE_OPEN_BYTES);
	if (fd >= 0)
		close(fd);
	unlink(path);
	return code ? error_set(error, code == EDQUOT ? ENOSPC : code, "%s", strerror(code)) : 0;
}

int database_open(struct database *database, enum database_mode mode, struct error *error)
{
	const rocksdb_options_t *const *options =
		(const rocksdb_options_t *const *)database->options;
	const char *names[RECORD_KINDS];
	char *message = NULL;
	int result;

	close_database(database);
	if (mode == DATABASE_CREATE)
		mkdir(database->path, 0700); /* a failure shows in the probe */
	result = mode == DATABASE_READ ? 0 : probe_space(database->path, error);
	if (result)
		return result;
	remove_empty_logs(database->path);
	for (int kind = 0; kind < RECORD_KINDS; kind++)
		names[kind] = families[kind].name;
	rocksdb_options_set_create_if_missing(database->options[0], mode == DATABASE_CREATE);
	rocksdb_options_set_create_missing_column_families(database->options[0],
							   mode == DATABASE_CREATE);
	if (mode == DATABASE_READ)
		database->db = rocksdb_open_for_read_only_column_families(
			options[0], database->path, RECORD_KINDS, names, options,
			database->families, false, &message);
	else
		database->db =
			rocksdb_open_column_families(options[0], database->path, RECORD_KINDS,
						     names, options, database->families, &message);
	return database_result(message, error);
}

uint64_t database_property(const struct database *database, uint8_t kind, const char *name)
{
	char *text = rocksdb_property_value_cf(database->db, database->families[kind], name);
	uint64_t value = text ? strtoull(text, NULL, 10) : 0;

	rocksdb_free(text);
	return value;
}

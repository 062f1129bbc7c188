/* Reads the tables, adds runs to them, and gets them going again after a full disk. */
#include "mds/store/disk/tables.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/log.h"
#include "mds/store/disk/run.h"

#define CACHE_SIXTEENTHS 3
#define FILTER_SIXTEENTHS 1

struct tables {
	struct database database;
	bool writable;
	uint64_t reopen_bytes; /* free space at which to try, while they are not */
	bool read_error_logged;
	const rocksdb_snapshot_t *kept;
	rocksdb_readoptions_t *kept_reads;

	/* The filter is not stored. The first write-back after a restart builds it. */
	struct name_filter filter;
	bool filter_complete; /* the write-back's view */
	bool filter_usable;   /* the worker's */
	bool filter_wanted;
};

static int open_for_reading(struct tables *tables, struct error *error)
{
	int fd = open(tables->database.path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int code = fd < 0 || syncfs(fd) ? errno : 0;

	/* Only an open for writing makes durable what it finds, and segments go on its word. */
	if (fd >= 0)
		close(fd);
	if (code && code != ENOSPC)
		return error_errno(error, code, "sync");
	return database_open(&tables->database, DATABASE_READ, error);
}

static int reopen(struct tables *tables, enum database_mode mode, struct error *error)
{
	tables_forget(tables);

	int result = database_open(&tables->database, mode, error);

	tables->writable = !result;
	tables->reopen_bytes = DATABASE_OPEN_BYTES;
	return result == -ENOSPC && mode != DATABASE_CREATE ? open_for_reading(tables, error)
							    : result;
}

static bool has_no_names(const struct tables *tables)
{
	return !database_property(&tables->database, RECORD_REFERENCE,
				  "rocksdb.total-sst-files-size");
}

int tables_open(struct tables **out, const char *path, bool create, uint64_t memory_bytes,
		struct error *error)
{
	struct tables *tables = must_alloc(sizeof(*tables));
	struct error cause;
	int result = database_init(&tables->database, path, memory_bytes / 16 * CACHE_SIXTEENTHS,
				   &cause);

	name_filter_init(&tables->filter, memory_bytes / 16 * FILTER_SIXTEENTHS);
	if (!result)
		result = reopen(tables, create ? DATABASE_CREATE : DATABASE_WRITE, &cause);
	if (result) {
		tables_close(tables);
		return error_set(error, -result, "%s: %s", path, cause.text);
	}
	if (create && has_no_names(tables)) {
		name_filter_clear(&tables->filter);
		tables->filter_usable = tables->filter_complete = true;
	}
	*out = tables;
	return 0;
}

void tables_close(struct tables *tables)
{
	if (!tables)
		return;
	tables_forget(tables);
	database_free(&tables->database);
	name_filter_free(&tables->filter);
	free(tables);
}

static int read_failed(struct tables *tables, const char *cause)
{
	if (!tables->read_error_logged)
		log_error("%s: cannot read: %s", tables->database.path, cause);
	tables->read_error_logged = true;
	return -EIO;
}

static int read_value(struct tables *tables, const rocksdb_readoptions_t *options, uint8_t kind,
		      struct bytes key, uint8_t *out)
{
	struct database *database = &tables->database;
	rocksdb_pinnableslice_t *found;
	char *message = NULL;
	struct error error;
	const char *value;
	size_t size;

	if (!database->db)
		return -EIO;
	found = rocksdb_get_pinned_cf(database->db, options, database->families[kind], key.data,
				      key.size, &message);
	if (database_result(message, &error))
		return read_failed(tables, error.text);
	if (!found)
		return -ENOENT;
	value = rocksdb_pinnableslice_value(found, &size);
	memcpy(out, value, min_u64(size, RECORD_MAX_BYTES));
	rocksdb_pinnableslice_destroy(found);
	return size <= RECORD_MAX_BYTES ? (int)size : read_failed(tables, "a value is too long");
}

int tables_get(struct tables *tables, uint8_t kind, struct bytes key, uint8_t *out)
{
	if (kind == RECORD_REFERENCE && tables->filter_usable &&
	    !name_filter_may_have(&tables->filter, key))
		return -ENOENT;
	return read_value(tables, tables->database.point_reads, kind, key, out);
}

void tables_expect(const struct tables *tables, struct bytes key)
{
	name_filter_prefetch(&tables->filter, key);
}

int64_t tables_first_segment(struct tables *tables)
{
	uint64_t first = INT64_MAX;

	for (int kind = 0; kind < RECORD_KINDS; kind++) {
		uint8_t value[RECORD_MAX_BYTES];
		int size = read_value(tables, tables->database.point_reads, kind, MARK_KEY, value);
		uint64_t mark;

		if (size != sizeof(mark))
			return size == -ENOENT ? 0 : -EIO;
		memcpy(&mark, value, sizeof(mark));
		first = min_u64(first, be64toh(mark));
	}
	return (int64_t)first;
}

static int iterate(struct database *database, uint8_t kind, rocksdb_readoptions_t *options,
		   struct bytes first, table_visit_fn *visit, void *context, struct error *error)
{
	rocksdb_iterator_t *iterator =
		rocksdb_create_iterator_cf(database->db, options, database->families[kind]);
	char *message = NULL;

	rocksdb_iter_seek(iterator, first.data, first.size);
	for (; rocksdb_iter_valid(iterator); rocksdb_iter_next(iterator)) {
		struct bytes key, value;

		key.data = rocksdb_iter_key(iterator, &key.size);
		value.data = rocksdb_iter_value(iterator, &value.size);
		if (!visit(context, key, value))
			break;
	}
	rocksdb_iter_get_error(iterator, &message);
	rocksdb_iter_destroy(iterator);
	return database_result(message, error);
}

static int scan_at(struct tables *tables, const rocksdb_snapshot_t *kept, uint8_t kind,
		   struct bytes first, struct bytes limit, table_visit_fn *visit, void *context)
{
	rocksdb_readoptions_t *options;
	struct error error;
	int result;

	if (!tables->database.db)
		return -EIO;
	options = rocksdb_readoptions_create();
	rocksdb_readoptions_set_iterate_upper_bound(options, limit.data, limit.size);
	rocksdb_readoptions_set_snapshot(options, kept);
	result = iterate(&tables->database, kind, options, first, visit, context, &error);
	rocksdb_readoptions_destroy(options);
	return result ? read_failed(tables, error.text) : 0;
}

int tables_scan(struct tables *tables, uint8_t kind, struct bytes first, struct bytes limit,
		table_visit_fn *visit, void *context)
{
	return scan_at(tables, NULL, kind, first, limit, visit, context);
}

/* A file that is ingested while RocksDB has a snapshot gets a later sequence number. */
void tables_keep(struct tables *tables)
{
	if (!tables->database.db)
		return;
	tables->kept = rocksdb_create_snapshot(tables->database.db);
	tables->kept_reads = rocksdb_readoptions_create();
	rocksdb_readoptions_set_snapshot(tables->kept_reads, tables->kept);
}

void tables_forget(struct tables *tables)
{
	if (!tables->kept)
		return;
	rocksdb_readoptions_destroy(tables->kept_reads);
	rocksdb_release_snapshot(tables->database.db, tables->kept);
	tables->kept = NULL;
}

int tables_get_kept(struct tables *tables, uint8_t kind, struct bytes key, uint8_t *out)
{
	return tables->kept ? read_value(tables, tables->kept_reads, kind, key, out) : -EIO;
}

int tables_scan_kept(struct tables *tables, uint8_t kind, struct bytes first, struct bytes limit,
		     table_visit_fn *visit, void *context)
{
	return tables->kept ? scan_at(tables, tables->kept, kind, first, limit, visit, context)
			    : -EIO;
}

/* Deleted names stay in the filter, so it is built again once they are most of a crowded one. */
static bool wants_new_filter(const struct tables *tables)
{
	uint64_t names =
		database_property(&tables->database, RECORD_REFERENCE, "rocksdb.estimate-num-keys");
	uint64_t capacity = name_filter_capacity(&tables->filter);

	if (names > capacity)
		return false;
	return !tables->filter_complete || tables->filter.added > max_u64(2 * names, capacity / 2);
}

void tables_before_write(struct tables *tables, uint64_t free_bytes)
{
	struct error error;

	/* A new start is the one cure for every state that a full disk leaves RocksDB in. */
	if (!tables->writable && free_bytes >= tables->reopen_bytes &&
	    reopen(tables, DATABASE_WRITE, &error))
		log_error("%s: %s", tables->database.path, error.text);
	tables->filter_wanted = tables->writable && wants_new_filter(tables);
	if (tables->filter_wanted)
		tables->filter_usable = tables->filter_complete = false;
}

struct filling {
	struct name_filter *filter;
	const atomic_bool *stopping;
};

static bool add_name(void *context, struct bytes key, struct bytes value)
{
	struct filling *filling = context;

	(void)value;
	name_filter_add(filling->filter, key);
	return !*filling->stopping;
}

static int build_filter(struct tables *tables, const atomic_bool *stopping, struct error *error)
{
	rocksdb_readoptions_t *options = rocksdb_readoptions_create();
	struct filling filling = {&tables->filter, stopping};
	int result;

	name_filter_clear(&tables->filter);
	rocksdb_readoptions_set_fill_cache(options, false);
	result = iterate(&tables->database, RECORD_REFERENCE, options, MARK_KEY, add_name, &filling,
			 error);
	rocksdb_readoptions_destroy(options);
	tables->filter_complete = !result && !*stopping;
	return result;
}

int tables_write(struct tables *tables, const struct write_back *work, const atomic_bool *stopping,
		 struct error *error)
{
	struct database *database = &tables->database;
	int result = 0;

	if (!database->db)
		return error_set(error, EIO, "could not be opened again after a full disk");
	if (!tables->writable)
		return error_set(error, ENOSPC, "%s", strerror(ENOSPC));
	if (tables->filter_wanted)
		result = build_filter(tables, stopping, error);
	for (int kind = 0; kind < RECORD_KINDS && !result; kind++) {
		bool filtered = kind == RECORD_REFERENCE && tables->filter_complete;

		result = run_add(database, kind, work, filtered ? &tables->filter : NULL, stopping,
				 error);
		if (result != -ENOSPC)
			continue;
		tables->writable = false;
		/* A compaction may need room for a copy of the table; with less it only fills the
		 * disk. */
		if (run_limit_reached(database, kind))
			tables->reopen_bytes +=
				database_property(database, kind, "rocksdb.live-sst-files-size");
	}
	return result;
}

void tables_after_write(struct tables *tables)
{
	name_filter_flush(&tables->filter);
	tables->filter_usable = tables->filter_complete;
}

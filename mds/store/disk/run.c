/* Writes and ingests SST files. */
#include "mds/store/disk/run.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#define MAX_RUNS 20
#define READ_AHEAD_BYTES (128 * KIB) /* a longer request may be cut short */
#define COMPACTION_POLL_US (10 * US_PER_MS)

struct sink {
	rocksdb_sstfilewriter_t *writer;
	struct name_filter *filter;
	const atomic_bool *stopping;
	char *message;
};

static bool emit(void *context, struct bytes key, struct bytes value)
{
	struct sink *sink = context;

	if (value.data)
		rocksdb_sstfilewriter_put(sink->writer, key.data, key.size, value.data, value.size,
					  &sink->message);
	else
		rocksdb_sstfilewriter_delete(sink->writer, key.data, key.size, &sink->message);
	if (value.data && sink->filter)
		name_filter_add(sink->filter, key);
	return !sink->message && !*sink->stopping;
}

static int write_file(const char *path, const rocksdb_options_t *options, uint8_t kind,
		      const struct write_back *work, struct sink *sink, struct error *error)
{
	rocksdb_envoptions_t *env_options = rocksdb_envoptions_create();
	uint64_t mark = htobe64(work->segment + 1);
	bool whole;
	int result;

	sink->writer = rocksdb_sstfilewriter_create(env_options, options);
	rocksdb_sstfilewriter_open(sink->writer, path, &sink->message);
	if (!sink->message)
		rocksdb_sstfilewriter_put(sink->writer, MARK_KEY.data, MARK_KEY.size,
					  (const char *)&mark, sizeof(mark), &sink->message);
	if (!sink->message && work->list)
		work->list(work->context, kind, emit, sink);
	whole = !sink->message && !*sink->stopping;
	if (whole)
		rocksdb_sstfilewriter_finish(sink->writer, &sink->message);
	rocksdb_sstfilewriter_destroy(sink->writer);
	rocksdb_envoptions_destroy(env_options);
	result = database_result(sink->message, error);
	return result || whole ? result : error_set(error, ECANCELED, "stopped");
}

/* RocksDB tells of a failed compaction only by refusing writes, and not if it only lacked room. */
static int compaction_failure(struct database *database, struct error *error)
{
	rocksdb_writeoptions_t *options = rocksdb_writeoptions_create();
	rocksdb_writebatch_t *nothing = rocksdb_writebatch_create();
	char *message = NULL;

	rocksdb_writeoptions_disable_WAL(options, true);
	rocksdb_write(database->db, options, nothing, &message);
	rocksdb_writebatch_destroy(nothing);
	rocksdb_writeoptions_destroy(options);
	if (message)
		return database_result(message, error);
	return error_set(error, ENOSPC, "no room for compaction");
}

bool run_limit_reached(const struct database *database, uint8_t kind)
{
	return database_property(database, kind, "rocksdb.num-files-at-level0") >= MAX_RUNS;
}

static int wait_for_compaction(struct database *database, uint8_t kind, const atomic_bool *stopping,
			       struct error *error)
{
	while (run_limit_reached(database, kind)) {
		if (*stopping)
			return error_set(error, ECANCELED, "stopped");
		if (database_property(database, 0, "rocksdb.background-errors"))
			return compaction_failure(database, error);
		usleep(COMPACTION_POLL_US);
	}
	return 0;
}

/* RocksDB drops what it writes from the page cache, and a read from the disk stalls the worker. */
static void read_back(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	off_t size;

	if (fd < 0)
		return;
	size = lseek(fd, 0, SEEK_END);
	for (off_t offset = 0; offset < size; offset += READ_AHEAD_BYTES)
		readahead(fd, offset, READ_AHEAD_BYTES);
	close(fd);
}

static int ingest(struct database *database, uint8_t kind, const char *path, struct error *error)
{
	rocksdb_ingestexternalfileoptions_t *options = rocksdb_ingestexternalfileoptions_create();
	char *message = NULL;

	rocksdb_ingestexternalfileoptions_set_move_files(options, true);
	rocksdb_ingest_external_file_cf(database->db, database->families[kind], &path, 1, options,
					&message);
	rocksdb_ingestexternalfileoptions_destroy(options);
	return database_result(message, error);
}

int run_add(struct database *database, uint8_t kind, const struct write_back *work,
	    struct name_filter *filter, const atomic_bool *stopping, struct error *error)
{
	struct sink sink = {.filter = filter, .stopping = stopping};
	char path[PATH_MAX + sizeof("/incoming")];
	int result = wait_for_compaction(database, kind, stopping, error);

	if (result)
		return result;
	/* What a crash left under this name may be a second link to a live table: never rewrite it.
	 */
	snprintf(path, sizeof(path), "%s/incoming", database->path);
	if (unlink(path) && errno != ENOENT)
		return error_errno(error, errno, "%s", path);
	result = write_file(path, database->options[kind], kind, work, &sink, error);
	if (!result) {
		read_back(path);
		result = ingest(database, kind, path, error);
	}
	unlink(path);
	return result;
}

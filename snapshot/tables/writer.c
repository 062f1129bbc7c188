/* Writes tables with RocksDB, in the one form that reader.c knows. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "mds/store/disk/database.h"
#include "snapshot/tables/table.h"

struct table_writer table_writer_new(struct run *run, uint8_t kind, struct error *error)
{
	return (struct table_writer){run, error, .info.kind = kind};
}

static int begin(struct table_writer *writer)
{
	char path[PATH_MAX], *message = NULL;
	int result = run_make_directory(writer->run, writer->error);

	if (result)
		return result;

	rocksdb_block_based_table_options_t *format = rocksdb_block_based_options_create();
	rocksdb_envoptions_t *environment = rocksdb_envoptions_create();
	rocksdb_options_t *options = rocksdb_options_create();

	rocksdb_block_based_options_set_format_version(format, TABLE_FORMAT_VERSION);
	rocksdb_block_based_options_set_checksum(format, TABLE_CHECKSUM_XXH3);
	rocksdb_block_based_options_set_no_block_cache(format, true);
	rocksdb_options_set_block_based_table_factory(options, format);
	rocksdb_options_set_compression(options, rocksdb_no_compression);
	writer->file = rocksdb_sstfilewriter_create(environment, options);
	writer->info.id = run_object(writer->run, ++writer->run->tables);
	rocksdb_sstfilewriter_open(writer->file,
				   run_file(path, writer->run, writer->info.id.number), &message);
	rocksdb_options_destroy(options);
	rocksdb_envoptions_destroy(environment);
	rocksdb_block_based_options_destroy(format);
	return database_result(message, writer->error);
}

bool table_writer_add(void *writer, struct bytes key, struct bytes value)
{
	struct table_writer *own = writer;
	char *message = NULL;

	if (!own->file && !own->result) {
		own->result = begin(own);
		bound_of(own->info.first, key);
	}
	if (own->result)
		return false;
	if (value.data)
		rocksdb_sstfilewriter_put(own->file, key.data, key.size, value.data, value.size,
					  &message);
	else
		rocksdb_sstfilewriter_delete(own->file, key.data, key.size, &message);
	bound_of(own->info.last, key);
	own->info.records++;
	own->info.size_bytes += key.size + value.size;
	if (message)
		own->result = database_result(message, own->error);
	return !own->result;
}

static int measure(struct table_writer *writer)
{
	struct table_info *info = &writer->info;
	char path[PATH_MAX], tail[TABLE_TAIL_BYTES];
	int fd = file_open_plain(run_file(path, writer->run, info->id.number), O_RDONLY,
				 &info->size_bytes);
	size_t size = min_u64(info->size_bytes, sizeof(tail));
	int result = fd < 0 ? fd : file_read_all(fd, tail, size, info->size_bytes - size);

	if (fd >= 0)
		close(fd);
	if (result)
		return error_errno(writer->error, -result, "%s", path);
	info->tail_hash = XXH3_64bits(tail, size);
	return 0;
}

int table_writer_finish(struct table_writer *writer, struct table_list *list)
{
	char *message = NULL;

	if (!writer->file)
		return writer->result;
	if (!writer->result)
		rocksdb_sstfilewriter_finish(writer->file, &message);
	rocksdb_sstfilewriter_destroy(writer->file);
	writer->file = NULL;
	writer->result = writer->result ?: database_result(message, writer->error) ?: measure(writer);
	if (!writer->result)
		table_list_add(list, &writer->info, 1);
	writer->info = (struct table_info){.kind = writer->info.kind};
	return writer->result;
}

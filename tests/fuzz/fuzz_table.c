/*
 * The input as a table's blocks, with the checksums put right: its first byte is the size of the
 * one data block, and the rest after that is the index. A scan must end, and keep its order.
 */
#include <assert.h>
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/base/log.h"
#include "common/wire/codec.h"
#include "snapshot/tables/stack.h"
#include "tests/fuzz/target.h"

#define MAX_INPUT_BYTES 700
#define PUT "\1\0\0\0\0\0\0\0"
#define ONE_RESTART "\0\0\0\0\1\0\0\0"

static struct run run;
static struct object_store store = {&(struct object_ops){0}, 1, "", 0700};

static void remove_directory(void)
{
	run_remove(&run, 1);
	rmdir(run.directory);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	static const char seed[] = "\43\0\12\1"
				   "ab" PUT "x\1\11\1"
				   "c" PUT "y" ONE_RESTART "\0\11\2"
				   "b" PUT "\0\43" ONE_RESTART;

	(void)argc, (void)argv;
	log_set_level(LOG_LEVEL_OFF);
	run.stores = (struct stores){1, {&store}};
	snprintf(run.directory, sizeof(run.directory), "%s/fuzz-XXXXXX",
		 getenv("TMPDIR") ?: "/tmp");
	if (!mkdtemp(run.directory) || atexit(remove_directory))
		err(1, "%s", run.directory);
	seed_write((struct bytes){"", 0}, (struct bytes){seed, sizeof(seed) - 1});
	return 0;
}

static void add_block(struct codec *file, const uint8_t *data, size_t size)
{
	codec_raw(file, (void *)data, size);
	codec_u8(file, &(uint8_t){0});
	codec_raw(file, &(uint32_t){htole32(XXH3_64bits(data, size))}, sizeof(uint32_t));
}

static struct table_info write_table(const uint8_t *data, size_t first_size, size_t size)
{
	uint8_t bytes[TABLE_TAIL_BYTES] = {0};
	struct codec file = encoder(bytes, sizeof(bytes));
	char path[PATH_MAX];

	add_block(&file, data, first_size);
	add_block(&file, data + first_size, size - first_size);

	uint8_t *footer = file.at;

	codec_raw(&file, (uint8_t[]){TABLE_CHECKSUM_XXH3, 0, 0}, 3);
	codec_varint(&file, &(uint64_t){first_size + 5});
	codec_varint(&file, &(uint64_t){size - first_size});
	file.at = footer + 41;
	codec_raw(&file, (uint8_t[]){TABLE_FORMAT_VERSION, 0, 0, 0}, 4);
	codec_u64(&file, &(uint64_t){0x88e241b785f4cff7ULL});

	struct bytes whole = codec_done(&file);
	struct table_info info = {run_object(&run, 1), whole.size,
				  .tail_hash = XXH3_64bits(whole.data, whole.size)};
	int fd = open(run_file(path, &run, 1), O_WRONLY | O_CREAT, 0600);

	if (fd < 0 || file_write_all(fd, whole, 0) || ftruncate(fd, whole.size) || close(fd))
		err(1, "%s", path);
	memset(info.last, UINT8_MAX, sizeof(info.last));
	return info;
}

struct last_key {
	uint8_t bytes[KEY_MAX_ENCODED_BYTES];
	size_t size;
};

static bool check_order(void *context, struct bytes key, struct bytes value)
{
	struct last_key *last = context;

	assert(bytes_compare((struct bytes){last->bytes, last->size}, key) < 0);
	assert(key.size <= sizeof(last->bytes) && value.size <= RECORD_MAX_BYTES);
	memcpy(last->bytes, key.data, last->size = key.size);
	return true;
}

static void ignore_sample(void *context, struct bytes key)
{
	(void)context;
	assert(key.size <= KEY_MAX_ENCODED_BYTES);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (!size || size > MAX_INPUT_BYTES || data[0] >= size)
		return 0;

	struct table_info info = write_table(data + 1, data[0], size - 1);
	struct stack *stack = stack_new(&run, (struct table_info[]){info, info}, 2);
	struct bytes value;

	stack_scan(stack, RECORD_REFERENCE, NO_KEY, NO_KEY, check_order,
		   &(struct last_key){.size = 0});
	for (const char *key = "abcz"; *key; key++)
		stack_get(stack, ALL_TABLES, RECORD_REFERENCE, (struct bytes){key, 2}, &value);
	stack_sample(stack, RECORD_REFERENCE, ignore_sample, NULL);
	stack_free(stack);
	return 0;
}

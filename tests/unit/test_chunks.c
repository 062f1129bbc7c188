/* A data node's store against a plain array, and with its files damaged. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#include "common/base/log.h"
#include "data/store/chunk.h"
#include "data/store/chunks.h"

#define ID ((uint64_t)0x0002000000000a07)
#define FIRST_CHUNK "07/0002000000000a07"
#define MODEL_BYTES (3 * CHUNK_BYTES)
#define UNIT DATA_MAX_PAYLOAD_BYTES

static char directory[64];
static struct chunks *chunks;
static struct error error;
static uint8_t buffer[UNIT], model[MODEL_BYTES];

static int set_up(void **state)
{
	(void)state;
	log_set_level(LOG_LEVEL_OFF);
	snprintf(directory, sizeof(directory), "/tmp/switchfs-chunks-XXXXXX");
	return !mkdtemp(directory) || chdir(directory) ||
	       chunks_open(&chunks, directory, 1, &error);
}

static int remove_one(const char *path, const struct stat *info, int type, struct FTW *place)
{
	(void)info, (void)type, (void)place;
	return remove(path);
}

static int tear_down(void **state)
{
	(void)state;
	chunks_close(chunks);
	return chdir("/") || nftw(directory, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

static int read_at(uint64_t offset, uint64_t size)
{
	memset(buffer, 0, size);
	return chunks_read(chunks, &(struct extent){ID, 0, offset, size}, buffer);
}

static int fill_at(uint64_t offset, uint64_t size, int byte)
{
	return chunks_write(chunks, &(struct extent){ID, 0, offset, size},
			    memset(buffer, byte, size));
}

static void compare(uint64_t offset, uint64_t size)
{
	assert_true(read_at(offset, size) >= 0);
	assert_int_equal(memcmp(buffer, model + offset, size), 0);
}

static void random_step(unsigned int *seed)
{
	uint64_t edge = rand_r(seed) % 3 * CHUNK_BYTES + rand_r(seed) % 1027 * BLOCK_BYTES;
	uint64_t offset = edge + (rand_r(seed) % 2 ? rand_r(seed) % BLOCK_BYTES : 0);
	uint64_t size = 1 + rand_r(seed) % (2 << rand_r(seed) % 18);
	int choice = rand_r(seed) % 100;

	offset %= MODEL_BYTES;
	if (choice < 10) {
		size = choice == 0 ? MAX_FILE_BYTES - offset : size * choice * choice;
		assert_int_equal(chunks_zero(chunks, &(struct extent){ID, 0, offset, size},
					     (struct share){0, 1}),
				 0);
		memset(model + offset, 0, min_u64(size, MODEL_BYTES - offset));
		return;
	}
	size = min_u64(size, CHUNK_BYTES - offset % CHUNK_BYTES);
	if (choice < 50) {
		compare(offset, size);
		return;
	}
	for (uint64_t i = 0; i < size; i++)
		model[offset + i] = choice + i % 251;
	assert_int_equal(
		chunks_write(chunks, &(struct extent){ID, 0, offset, size}, model + offset), 0);
}

static int count_id(void *context, uint64_t id)
{
	assert_int_equal(id, ID);
	++*(int *)context;
	return 0;
}

static void test_matches_model(void **state)
{
	unsigned int seed = 1;
	int listed = 0;

	(void)state;
	for (int step = 0; step < 4000; step++)
		random_step(&seed);
	for (uint64_t offset = 0; offset < MODEL_BYTES; offset += UNIT)
		compare(offset, UNIT);

	assert_int_equal(chunks_list(chunks, ID % CHUNKS_BUCKETS, count_id, &listed), 0);
	assert_int_not_equal(listed, 0);
	assert_int_equal(chunks_delete(chunks, ID), 0);
	assert_int_equal(rmdir("07"), 0);
}

static void test_finds_damage(void **state)
{
	uint8_t page[PAGE_BYTES] = {0};

	(void)state;
	assert_int_equal(fill_at(0, 6 * BLOCK_BYTES, 7), 0);

	int fd = open(FIRST_CHUNK, O_RDWR);

	/* Block 1 gets a flipped bit, 2 is wiped, 3 is a copy of 0, and 5 is cut off. */
	assert_int_equal(pwrite(fd, "\6", 1, (off_t)2 * PAGE_BYTES + 9), 1);
	assert_int_equal(pwrite(fd, page, PAGE_BYTES, (off_t)3 * PAGE_BYTES), PAGE_BYTES);
	assert_int_equal(pread(fd, page, PAGE_BYTES, PAGE_BYTES), PAGE_BYTES);
	assert_int_equal(pwrite(fd, page, PAGE_BYTES, (off_t)4 * PAGE_BYTES), PAGE_BYTES);
	assert_int_equal(ftruncate(fd, (off_t)6 * PAGE_BYTES), 0);
	close(fd);
	for (uint64_t block = 0; block < 6; block++)
		assert_int_equal(read_at(block * BLOCK_BYTES, 1), block % 4 ? -EIO : 1);

	assert_int_equal(fill_at(BLOCK_BYTES, 1, 8), -EIO);
	assert_int_equal(fill_at(BLOCK_BYTES, BLOCK_BYTES, 8), 0);
	assert_int_equal(read_at(BLOCK_BYTES, 1), 1);
}

static void test_survives_kills(void **state)
{
	(void)state;
	assert_int_equal(fill_at(0, UNIT, 1), 0);
	for (int round = 0; round < 30; round++) {
		pid_t writer = fork();

		assert_true(writer >= 0);
		if (writer == 0) {
			for (int i = 0; i < 100000; i++)
				fill_at(100, UNIT - 200, 2 + i % 2);
			_exit(1);
		}
		usleep(2000 + 137 * round);
		kill(writer, SIGKILL);
		waitpid(writer, NULL, 0);
		assert_int_equal(read_at(0, UNIT), UNIT);
		assert_true(buffer[99] == 1 && buffer[UNIT - 100] == 1);
	}
}

static void test_refuses(void **state)
{
	struct chunks *second;

	(void)state;
	assert_int_equal(read_at(CHUNK_BYTES - 1, 2), -EINVAL);
	assert_int_equal(fill_at(0, 0, 0), -EINVAL);
	assert_int_equal(fill_at(MAX_FILE_BYTES, 1, 0), -EINVAL);
	assert_int_equal(
		chunks_zero(chunks, &(struct extent){ID, 0, 1, UINT64_MAX}, (struct share){0, 1}),
		-EINVAL);

	assert_int_equal(chunks_open(&second, directory, 1, &error), -EBUSY);
	assert_int_equal(fill_at(0, 1, 1), 0);
	assert_int_equal(chunks_open(&second, "07", 1, &error), -ENOTEMPTY);
	chunks_close(chunks);
	assert_int_equal(chunks_open(&second, directory, 2, &error), -EINVAL);
	assert_int_equal(chunks_open(&chunks, directory, 1, &error), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(test_matches_model, set_up, tear_down),
		cmocka_unit_test_setup_teardown(test_finds_damage, set_up, tear_down),
		cmocka_unit_test_setup_teardown(test_survives_kills, set_up, tear_down),
		cmocka_unit_test_setup_teardown(test_refuses, set_up, tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Tables that RocksDB writes, as our reader and a stack of them read them; and their compaction. */
#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#include "common/base/log.h"
#include "snapshot/tables/stack.h"
#include "snapshot/trees/compact.h"

#define KEYS 60000

static struct run run;
static struct error error;
static char home[PATH_MAX];
static uint32_t versions[KEYS]; /* of each key's value; 0 if it has none */

static int make_store(void **state)
{
	(void)state;
	log_set_level(LOG_LEVEL_OFF);
	memset(&run, 0, sizeof(run));
	memset(versions, 0, sizeof(versions));
	snprintf(home, sizeof(home), "%s/tables-XXXXXX", getenv("TMPDIR") ?: "/tmp");
	return !mkdtemp(home) || run_open(&run, home, true, &error);
}

static int remove_store(void **state)
{
	struct object_store *store = run.stores.all[0];

	(void)state;
	run_clean(&run, false);
	store->ops->remove(store, RUNS_FOLDER, &error);
	store->ops->remove(store, "format", &error);
	stores_close(&run.stores);
	return rmdir(home);
}

static struct bytes key_of(uint8_t out[KEY_MAX_ENCODED_BYTES], uint32_t number)
{
	static const char name[NAME_MAX_BYTES] = "name";
	struct key key = {1, (uint64_t)number << 8, name, 1, RECORD_REFERENCE, number % 255 + 1};

	return (struct bytes){out, key_encode(&key, out)};
}

static struct bytes value_of(uint32_t out[RECORD_MAX_BYTES / 4], uint32_t number)
{
	size_t count = number % 1000 ? number % 40 + 1 : RECORD_MAX_BYTES / 4;

	for (size_t i = 0; i < count; i++)
		out[i] = versions[number] + number;
	return (struct bytes){out, 4 * count};
}

/* Changes one in `stride` of the keys in a range; a quarter of the changes are deletions. */
static void add_table(struct table_list *tables, uint32_t first, uint32_t end, uint32_t stride)
{
	struct table_writer writer = table_writer_new(&run, RECORD_REFERENCE, &error);
	uint8_t key[KEY_MAX_ENCODED_BYTES];
	uint32_t value[RECORD_MAX_BYTES / 4];

	for (uint32_t number = first; number < end; number += 1 + rand() % stride) {
		versions[number] = rand() % 4 ? rand() | 1 : 0;
		assert_true(table_writer_add(&writer, key_of(key, number),
					     versions[number] ? value_of(value, number)
							      : (struct bytes){0}));
	}
	assert_int_equal(table_writer_finish(&writer, tables), 0);
}

static bool expect_next(void *context, struct bytes key, struct bytes value)
{
	uint32_t *number = context, expected[RECORD_MAX_BYTES / 4];
	uint8_t encoded[KEY_MAX_ENCODED_BYTES];

	while (*number < KEYS - 1 && !versions[*number])
		++*number;
	assert_int_equal(bytes_compare(key, key_of(encoded, *number)), 0);
	assert_int_equal(bytes_compare(value, value_of(expected, (*number)++)), 0);
	return true;
}

static int check_range(struct stack *stack, uint32_t first, uint32_t end)
{
	uint8_t low[KEY_MAX_ENCODED_BYTES], high[KEY_MAX_ENCODED_BYTES];
	int result = stack_scan(stack, RECORD_REFERENCE, key_of(low, first), key_of(high, end),
				expect_next, &first);

	while (!result && first < end)
		assert_int_equal(versions[first++], 0);
	return result;
}

static void check_all(const struct table_list *tables)
{
	struct stack *stack = stack_new(&run, tables->all, tables->count);

	assert_int_equal(check_range(stack, 0, KEYS), 0);
	for (uint32_t i = 0, number = 0; i < 3000; i++) {
		uint32_t expected[RECORD_MAX_BYTES / 4];
		uint8_t key[KEY_MAX_ENCODED_BYTES];
		struct bytes value;

		number = (i % 4 ? number + rand() % 5 : (uint32_t)rand()) % KEYS;
		assert_int_equal(
			stack_get(stack, ALL_TABLES, RECORD_REFERENCE, key_of(key, number), &value),
			versions[number] ? 0 : -ENOENT);
		if (versions[number])
			assert_int_equal(bytes_compare(value, value_of(expected, number)), 0);
		if (i % 50 == 0)
			assert_int_equal(check_range(stack, number, min_u64(number + 200, KEYS)),
					 0);
	}
	stack_free(stack);
}

static void the_newest_table_decides_before_and_after_a_compaction(void **state)
{
	struct table_list tables = {0}, compacted = {0};

	(void)state;
	add_table(&tables, 0, KEYS, 1);
	for (int i = 0; i < 80; i++) /* more than a stack keeps open */
		add_table(&tables, rand() % (KEYS / 2), KEYS / 2 + 1 + rand() % (KEYS / 2), 300);
	check_all(&tables);

	assert_int_equal(tables_compact(&run, &tables, &(struct compaction){.threads = 3},
					&compacted, &error),
			 0);
	assert_int_equal(compacted.count, 3);
	for (size_t i = 1; i < compacted.count; i++)
		assert_true(memcmp(compacted.all[i - 1].last, compacted.all[i].first, BOUND_BYTES) <
			    0);
	check_all(&compacted);
	table_list_free(&tables);
	table_list_free(&compacted);
}

/* The few bytes that nothing reads, such as RocksDB's properties, may go unnoticed. */
static void a_flipped_bit_is_an_error_that_names_the_table_and_never_a_wrong_record(void **state)
{
	struct table_list tables = {0};
	char path[PATH_MAX];
	size_t noticed = 0;

	(void)state;
	add_table(&tables, 1, 60, 1);

	int fd = open(run_file(path, &run, tables.all->id.number), O_RDWR);

	for (uint64_t offset = 0; offset < tables.all->size_bytes; offset++) {
		struct stack *stack = stack_new(&run, tables.all, 1);
		uint8_t byte = 0;

		assert_int_equal(file_read_all(fd, &byte, 1, offset), 0);
		file_write_all(fd, (struct bytes){&(uint8_t){byte ^ 1 << offset % 8}, 1}, offset);
		run.is_damaged = false;
		if (check_range(stack, 0, 100)) {
			assert_non_null(strstr(run.damage.text, strrchr(path, '/')));
			noticed++;
		}
		file_write_all(fd, (struct bytes){&byte, 1}, offset);
		stack_free(stack);
	}
	assert_in_range(noticed, tables.all->size_bytes - 200, tables.all->size_bytes);
	close(fd);
	table_list_free(&tables);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(
			the_newest_table_decides_before_and_after_a_compaction, make_store,
			remove_store),
		cmocka_unit_test_setup_teardown(
			a_flipped_bit_is_an_error_that_names_the_table_and_never_a_wrong_record,
			make_store, remove_store),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The store on the memory disk: against a model under every fault, and with a damaged journal. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include "mds/store/journal/format.h"
#include "tests/support/memory_disk.h"
#include "tests/support/store_model.h"

#include <cmocka.h>

#define SEEDS 150
#define STEPS 600

static struct store_model *model;
static struct disk *disk;
static struct error error;

static void begin(uint64_t seed, uint64_t memory_bytes)
{
	disk = memory_disk_new(seed);
	model = store_model_new(seed, memory_bytes);
}

static int end(void **state)
{
	(void)state;
	store_model_free(model);
	memory_disk_free(disk);
	return 0;
}

static bool one_in(uint64_t count)
{
	return !store_model_random(model, count);
}

/* Recovery itself is cut short now and then. */
static void crash_and_recover(void)
{
	int result;

	do {
		bool power_lost = one_in(2);

		store_model_close(model);
		if (power_lost)
			memory_disk_power_loss(disk);
		else
			memory_disk_crash(disk);
		if (one_in(3))
			memory_disk_fail_after(disk, store_model_random(model, 12));
		result = store_model_open(model, disk, power_lost, &error);
		if (result && !memory_disk_failed(disk))
			fail_msg("%s", error.text);
	} while (result);
}

static void random_work_survives_every_fault(void **state)
{
	int refusals[2] = {0, 0}, deaths = 0;

	for (uint64_t seed = 1; seed <= SEEDS; seed++) {
		begin(seed, 16 * KIB << seed % 5);
		crash_and_recover();
		for (int step = 0; step < STEPS; step++) {
			int result = store_model_step(model);

			if (result == -EAGAIN || result == -ENOSPC) {
				refusals[result == -ENOSPC]++;
			} else if (result) {
				assert_true(memory_disk_failed(disk));
				assert_int_equal(
					store_admit(store_model_store(model), STORE_FINISH_WORK),
					result);
				deaths++;
			}
			if (result == -EIO || one_in(60))
				crash_and_recover();
			if (one_in(5))
				memory_disk_finish(disk);
			if (one_in(20))
				memory_disk_set_full(disk, one_in(8));
			if (one_in(80))
				memory_disk_fail_after(disk, store_model_random(model, 20));
		}
		end(state);
	}
	assert_true(refusals[0] > SEEDS && refusals[1] > SEEDS && deaths > SEEDS);
}

static void service_resumes_after_a_full_disk(void **state)
{
	(void)state;
	begin(1, 16 * KIB);
	assert_int_equal(store_model_open(model, disk, false, &error), 0);
	for (int round = 0; round < 50; round++) {
		int result = 0;

		memory_disk_set_full(disk, true);
		for (int step = 0; step < 100; step++) {
			memory_disk_finish(disk);
			result = store_model_step(model);
		}
		assert_int_equal(result, -ENOSPC);
		memory_disk_set_full(disk, false);
		for (int step = 0; step < 10 && result; step++) {
			memory_disk_finish(disk);
			result = store_model_step(model);
		}
		assert_int_equal(result, 0);
		for (int step = 0; step < round; step++)
			store_model_step(model);
	}
}

static bool count_ascending(void *context, const struct key *key, struct bytes value)
{
	uint64_t *count_and_last = context;

	assert_true(key->hash > count_and_last[1]);
	assert_memory_equal(value.data, &key->hash, sizeof(key->hash));
	count_and_last[0]++;
	count_and_last[1] = key->hash;
	return true;
}

static void scans_alternate_with_puts_in_a_large_directory(void **state)
{
	const struct key start = {.kind = RECORD_ENTRY, .id = 9};

	(void)state;
	begin(1, 64 * MIB);
	assert_int_equal(store_model_open(model, disk, false, &error), 0);
	for (uint64_t count = 1; count <= 30000; count++) {
		struct key key = {
			.kind = RECORD_ENTRY, .id = 9, .hash = count * 0x9e3779b97f4a7c15};
		uint64_t seen[2] = {0, 0};

		store_put(store_model_store(model), &key,
			  (struct bytes){&key.hash, sizeof(key.hash)});
		if (count % 1500)
			continue;
		assert_int_equal(
			store_scan(store_model_store(model), &start, 9, count_ascending, seen), 0);
		assert_int_equal(seen[0], count);
	}
}

static uint64_t table_reads(const struct store *store)
{
	struct store_stats stats;

	store_read_stats(store, &stats);
	return stats.table_reads;
}

/* With `finish` off, the write-back stays under way, so the tables hold older values. */
static void fill_a_generation(struct store *store, bool finish)
{
	static const uint8_t filler[1000];
	int64_t next = disk->ops->first_segment(disk) + 1;

	for (uint64_t id = 1; disk->ops->size(disk, next) < 0; id++) {
		assert_int_equal(store_admit(store, STORE_NEW_WORK), 0);
		store_put(store, &(struct key){.kind = RECORD_INODE, .id = id},
			  (struct bytes){filler, sizeof(filler)});
		assert_int_equal(store_commit(store, &error), 0);
	}
	if (finish)
		memory_disk_finish(disk);
	assert_int_equal(store_commit(store, &error), 0);
}

static void reading_ahead_saves_lookups_and_revives_nothing(void **state)
{
	enum {
		ROWS = 5000
	};
	struct key key = {.kind = RECORD_INODE, .shard = 7};
	struct store *store;
	struct bytes value;

	(void)state;
	begin(1, 4 * MIB);
	assert_int_equal(store_model_open(model, disk, false, &error), 0);
	store = store_model_store(model);
	for (key.id = 0; key.id < ROWS; key.id++)
		store_put(store, &key, (struct bytes){&key.id, sizeof(key.id)});
	fill_a_generation(store, true);
	for (key.id = 0; key.id < ROWS; key.id += 10)
		store_delete(store, &key);
	fill_a_generation(store, false);
	for (key.id = 5; key.id < ROWS; key.id += 10)
		store_delete(store, &key);

	for (uint64_t i = 0; i < ROWS; i++) {
		key.id = i * 1237 % ROWS;
		assert_int_equal(store_get(store, &key, &value), key.id % 5 ? 0 : -ENOENT);
		if (key.id % 5)
			assert_memory_equal(value.data, &key.id, sizeof(key.id));
	}
	assert_in_range(table_reads(store), 1, ROWS / 20);
}

/* Leaves segments 2 and 3, both synced, with the write-back of 2 still to do. */
static int two_segments(void **state)
{
	(void)state;
	begin(1, 32 * KIB);
	assert_int_equal(store_model_open(model, disk, false, &error), 0);
	while (disk->ops->size(disk, 3) < 1000) {
		if (disk->ops->first_segment(disk) < 2)
			memory_disk_finish(disk);
		store_model_step(model);
	}
	assert_int_equal(store_sync(store_model_store(model), &error), 0);
	memory_disk_set_full(disk, true); /* so that the write-back cannot end with the crash */
	store_model_close(model);
	memory_disk_set_full(disk, false);
	return 0;
}

static void flip(uint64_t segment, uint64_t offset)
{
	uint8_t byte;

	assert_int_equal(disk->ops->read(disk, segment, offset, &byte, 1), 0);
	byte ^= 0x10;
	assert_int_equal(disk->ops->write(disk, segment, offset, (struct bytes){&byte, 1}), 0);
}

static void expect_refusal(const char *text)
{
	assert_true(store_model_open(model, disk, false, &error) < 0);
	if (!strstr(error.text, text))
		fail_msg("\"%s\" lacks \"%s\"", error.text, text);
}

static void any_synced_byte_that_changes_is_reported(void **state)
{
	(void)state;
	for (uint64_t segment = 2; segment <= 3; segment++) {
		for (int64_t offset = 0; offset < disk->ops->size(disk, segment); offset++) {
			flip(segment, offset);
			expect_refusal(segment == 2 ? "journal-00000002: offset "
						    : "journal-00000003: offset ");
			flip(segment, offset);
		}
	}
	assert_int_equal(store_model_open(model, disk, false, &error), 0);
}

static void short_segments_are_reported(void **state)
{
	(void)state;
	disk->ops->truncate(disk, 3, disk->ops->size(disk, 3) - 1);
	expect_refusal("journal-00000003: offset");
	disk->ops->truncate(disk, 2, SEGMENT_HEADER_BYTES);
	expect_refusal("journal-00000002: offset 64: synced data is damaged or cut off");
	disk->ops->truncate(disk, 2, 10);
	expect_refusal("journal-00000002: offset 0: the header is cut short");
}

static void missing_first_segment_is_reported(void **state)
{
	(void)state;
	disk->ops->remove(disk, 2);
	expect_refusal("journal-00000002: this segment is missing");
}

static void missing_last_segments_are_reported(void **state)
{
	(void)state;
	disk->ops->remove(disk, 3);
	expect_refusal("journal-00000003: this segment is missing");
	disk->ops->remove(disk, 2);
	expect_refusal("journal-00000002: this segment is missing");
}

static void old_tables_are_reported(void **state)
{
	(void)state;
	disk->ops->format(disk);
	expect_refusal("tables: missing or out of date");
}

static void unknown_version_is_refused(void **state)
{
	(void)state;
	flip(3, 8);
	expect_refusal("format version 17, but this program reads version 1");
}

static void frame_in_another_place_is_cut(void **state)
{
	int64_t size = disk->ops->size(disk, 3);
	uint8_t frames[1000 - SEGMENT_HEADER_BYTES];

	(void)state;
	disk->ops->read(disk, 3, SEGMENT_HEADER_BYTES, frames, sizeof(frames));
	disk->ops->write(disk, 3, size, (struct bytes){frames, sizeof(frames)});
	assert_int_equal(store_model_open(model, disk, false, &error), 0);
	assert_int_equal(disk->ops->size(disk, 3), size);
}

#define damage_test(test) cmocka_unit_test_setup_teardown(test, two_segments, end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_work_survives_every_fault),
		cmocka_unit_test_teardown(service_resumes_after_a_full_disk, end),
		cmocka_unit_test_teardown(scans_alternate_with_puts_in_a_large_directory, end),
		cmocka_unit_test_teardown(reading_ahead_saves_lookups_and_revives_nothing, end),
		damage_test(any_synced_byte_that_changes_is_reported),
		damage_test(short_segments_are_reported),
		damage_test(missing_first_segment_is_reported),
		damage_test(missing_last_segments_are_reported),
		damage_test(old_tables_are_reported),
		damage_test(unknown_version_is_refused),
		damage_test(frame_in_another_place_is_cut),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

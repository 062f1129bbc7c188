/* The model is a version number for each key. A note in each commit says which commit it is. */
#include "tests/support/store_model.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

/* Keys are numbered in their order, in groups of one kind and shard. */
#define GROUP_KEYS 96
#define MODEL_KEYS (RECORD_KINDS * 2 * GROUP_KEYS)
#define MAX_UNSYNCED 32

enum {
	NOTE_COMMIT = 1,
	NOTE_DUMP
};

struct state {
	uint32_t versions[MODEL_KEYS]; /* 0: absent */
	uint64_t position;
};

struct store_model {
	unsigned int seed;
	uint64_t memory_bytes;
	struct store *store;
	struct state states[MAX_UNSYNCED]; /* after commit n, at n % MAX_UNSYNCED */
	uint64_t tried, committed, synced, restored;
	bool restored_any;
	uint32_t last_version;
};

struct store_model *store_model_new(uint64_t seed, uint64_t memory_bytes)
{
	struct store_model *model = must_alloc(sizeof(*model));

	model->seed = seed;
	model->memory_bytes = memory_bytes;
	return model;
}

void store_model_free(struct store_model *model)
{
	store_model_close(model);
	free(model);
}

uint64_t store_model_random(struct store_model *model, uint64_t bound)
{
	return rand_r(&model->seed) % bound;
}

static uint32_t *versions(struct store_model *model)
{
	return model->states[model->tried % MAX_UNSYNCED].versions;
}

/* Covers the last shard, the highest id, equal hashes, and names that start alike. */
static struct key key_of(int number)
{
	static const char name[NAME_MAX_BYTES] = "name\xff";
	int group = number / GROUP_KEYS, rank = number % GROUP_KEYS;
	struct key key = {.kind = group / 2, .shard = group % 2 ? SHARDS - 1 : 3, .name = name};

	if (key.kind == RECORD_INODE) {
		key.id = UINT64_MAX - (GROUP_KEYS - 1 - rank) * 0x0101010101ULL;
		return key;
	}
	key.id = rank < 32 ? 7 : UINT64_MAX;
	key.hash = rank < 64 ? rank / 4 * 0x0807060504030201ULL : UINT64_MAX;
	key.name_size = rank == GROUP_KEYS - 1 ? NAME_MAX_BYTES : 1 + rank % 32;
	return key;
}

static struct bytes value_of(uint32_t version, uint8_t out[RECORD_MAX_BYTES])
{
	size_t size = version % 61 ? version * 7 % 50 : RECORD_MAX_BYTES;

	for (size_t i = 0; i < size; i++)
		out[i] = (version >> i % 4 * 8) + i;
	return (struct bytes){out, size};
}

static void check_value(struct bytes value, uint32_t version)
{
	uint8_t bytes[RECORD_MAX_BYTES];
	struct bytes expected = value_of(version, bytes);

	assert_int_equal(value.size, expected.size);
	assert_memory_equal(value.data, expected.data, expected.size);
}

static void check_get(struct store_model *model, int number)
{
	uint32_t version = versions(model)[number];
	struct key key = key_of(number);
	struct bytes value;

	assert_int_equal(store_get(model->store, &key, &value), version ? 0 : -ENOENT);
	if (version)
		check_value(value, version);
}

struct expected_scan {
	const uint32_t *versions;
	int next, end, visits_left;
};

static void skip_absent(struct expected_scan *scan)
{
	while (scan->next < scan->end && !scan->versions[scan->next])
		scan->next++;
}

static bool check_visit(void *context, const struct key *key, struct bytes value)
{
	struct expected_scan *scan = context;
	struct key expected = key_of(scan->next);

	assert_true(scan->next < scan->end && scan->visits_left > 0);
	assert_true(key->kind == expected.kind && key->shard == expected.shard);
	assert_true(key->id == expected.id && key->hash == expected.hash);
	assert_int_equal(key->name_size, expected.name_size);
	assert_memory_equal(key->name, expected.name, key->name_size);
	check_value(value, scan->versions[scan->next++]);
	skip_absent(scan);
	return --scan->visits_left > 0;
}

static void check_scan(struct store_model *model, int first, int last, int visits)
{
	struct expected_scan scan = {versions(model), first,
				     first - first % GROUP_KEYS + GROUP_KEYS, visits};
	struct key after = key_of(first);

	if (first % GROUP_KEYS)
		after = key_of(first - 1);
	else
		after = (struct key){.kind = after.kind, .shard = after.shard};
	while (key_of(scan.end - 1).id > key_of(last).id)
		scan.end--;
	skip_absent(&scan);
	assert_int_equal(store_scan(model->store, &after, key_of(last).id, check_visit, &scan), 0);
	assert_true(scan.next >= scan.end || !scan.visits_left);
}

static int restore(void *context, uint8_t type, struct bytes note)
{
	struct store_model *model = context;
	uint64_t commit;

	assert_int_equal(note.size, sizeof(commit));
	memcpy(&commit, note.data, sizeof(commit));
	if (type == NOTE_DUMP)
		assert_false(model->restored_any);
	else
		assert_int_equal(commit, model->restored + 1);
	model->restored = commit;
	model->restored_any = true;
	return 0;
}

static void dump(void *context)
{
	struct store_model *model = context;

	store_note(model->store, NOTE_DUMP, (struct bytes){&model->tried, sizeof(model->tried)});
}

int store_model_open(struct store_model *model, struct disk *disk, bool power_lost,
		     struct error *error)
{
	const struct store_options options = {model->memory_bytes, model, restore, dump};
	int result;

	if (power_lost)
		model->committed = model->synced;
	model->restored = 0;
	model->restored_any = false;
	result = store_open(&model->store, disk, &options, error);
	if (result)
		return result;
	assert_in_range(model->restored, model->committed, model->tried);
	model->tried = model->committed = model->synced = model->restored;
	for (int number = 0; number < MODEL_KEYS; number += GROUP_KEYS)
		check_scan(model, number, number + GROUP_KEYS - 1, MODEL_KEYS);
	for (int number = 0; number < MODEL_KEYS; number += 1 + store_model_random(model, 32))
		check_get(model, number);
	return 0;
}

void store_model_close(struct store_model *model)
{
	store_close(model->store);
	model->store = NULL;
}

struct store *store_model_store(const struct store_model *model)
{
	return model->store;
}

static void read_something(struct store_model *model)
{
	int first = store_model_random(model, MODEL_KEYS);

	check_get(model, store_model_random(model, MODEL_KEYS));
	if (!store_model_random(model, 8))
		check_scan(model, first,
			   first + store_model_random(model, GROUP_KEYS - first % GROUP_KEYS),
			   1 + store_model_random(model, 40));
}

static void change_something(struct store_model *model)
{
	struct state *state = &model->states[(model->tried + 1) % MAX_UNSYNCED];
	uint8_t bytes[RECORD_MAX_BYTES];

	*state = model->states[model->tried++ % MAX_UNSYNCED];
	for (uint64_t left = store_model_random(model, 12); left; left--) {
		int number = store_model_random(model, MODEL_KEYS);
		struct key key = key_of(number);

		state->versions[number] = store_model_random(model, 4) ? ++model->last_version : 0;
		if (state->versions[number])
			store_put(model->store, &key, value_of(state->versions[number], bytes));
		else
			store_delete(model->store, &key);
		read_something(model);
	}
	store_note(model->store, NOTE_COMMIT, (struct bytes){&model->tried, sizeof(model->tried)});
	state->position = store_position(model->store);
}

int store_model_step(struct store_model *model)
{
	int admitted = store_admit(model->store, STORE_NEW_WORK), result;
	struct error error;

	if (!admitted)
		change_something(model);
	else if (admitted == -EAGAIN || admitted == -ENOSPC)
		read_something(model);
	if (model->tried - model->synced >= MAX_UNSYNCED - 2)
		result = store_sync(model->store, &error);
	else
		result = store_commit(model->store, &error);
	if (result)
		return result == -ENOSPC ? -EIO : result;
	model->committed = model->tried;
	while (model->synced < model->committed &&
	       model->states[(model->synced + 1) % MAX_UNSYNCED].position <=
		       store_synced(model->store))
		model->synced++;
	if (!store_model_random(model, 6))
		store_sync_start(model->store);
	return admitted;
}

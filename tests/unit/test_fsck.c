/* The check and its repairs, on records in memory. */
#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "fsck/check.h"
#include "tests/support/damage.h"

#define ROOMY MIB
#define CRAMPED 512
#define PATH_BYTES 64
#define MAX_PATHS 16

struct record {
	struct scanned scanned;
	char name[NAME_MAX_BYTES];
	uint8_t value[128];
};

static struct {
	void *records;
	struct victim victim;
	uint64_t open_id;
	char problems[4096];
	int calls_left; /* until one fails, if positive */
} world;

static int compare_records(const void *left, const void *right)
{
	const struct key *a = left, *b = right;
	uint64_t of_a[] = {a->kind, a->shard, a->id, a->hash};
	uint64_t of_b[] = {b->kind, b->shard, b->id, b->hash};

	return memcmp(of_a, of_b, sizeof(of_a));
}

static struct record *find(struct key key)
{
	struct record **found = tfind(&key, &world.records, compare_records);

	return found ? *found : NULL;
}

static void put(void *context, const struct key *key, struct bytes value)
{
	struct record *old = find(*key), *record;

	(void)context;
	tdelete(key, &world.records, compare_records);
	if (value.size) {
		record = must_alloc(sizeof(*record));
		record->scanned = (struct scanned){*key, {record->value, value.size}, false};
		record->scanned.key.name = memcpy(record->name, key->name, key->name_size);
		memcpy(record->value, value.data, value.size);
		assert_non_null(tsearch(record, &world.records, compare_records));
	}
	free(old);
}

static int may_go_on(void *context, struct error *error)
{
	(void)context;
	return world.calls_left > 0 && --world.calls_left == 0 ? error_set(error, EIO, "gone") : 0;
}

static int repair(void *context, const struct key *key, struct bytes value, struct error *error)
{
	int result = may_go_on(context, error);

	if (!result)
		put(context, key, value);
	return result;
}

struct walk {
	enum record_kind kind;
	fsck_visit_fn *visit;
	void *context;
	int result;
};

static void visit_node(const void *node, VISIT when, void *context)
{
	struct scanned *record = *(struct scanned *const *)node;
	struct walk *walk = context;

	record->is_open = record->key.id == world.open_id;
	if ((when == postorder || when == leaf) && record->key.kind == walk->kind && !walk->result)
		walk->result = walk->visit(walk->context, record);
}

static int scan(void *context, enum record_kind kind, fsck_visit_fn *visit, void *visit_context,
		struct error *error)
{
	struct walk walk = {kind, visit, visit_context, may_go_on(context, error)};

	twalk_r(world.records, visit_node, &walk);
	return walk.result;
}

static void report(void *context, const char *kind, const char *text)
{
	size_t used = strlen(world.problems);

	(void)context;
	assert_null(strchr(text, '\n'));
	snprintf(world.problems + used, sizeof(world.problems) - used, "%s ", kind);
}

static int try_check(bool mend, uint64_t memory_bytes, struct fsck_summary *summary,
		     struct error *error)
{
	struct fsck_io io = {NULL, scan, mend ? repair : NULL, report, may_go_on, PLACE_BY_FILE};

	world.problems[0] = '\0';
	return fsck_check(&io, memory_bytes, summary, error);
}

static struct fsck_summary check(bool mend, uint64_t memory_bytes)
{
	struct fsck_summary summary;
	struct error error;

	assert_int_equal(try_check(mend, memory_bytes, &summary, &error), 0);
	return summary;
}

static void mend(uint64_t memory_bytes)
{
	assert_int_equal(check(true, memory_bytes).remaining, 0);
	check(false, memory_bytes);
	assert_string_equal(world.problems, "");
}

static int clear(void **state)
{
	(void)state;
	tdestroy(world.records, free);
	memset(&world, 0, sizeof(world));
	world.victim.put = put;
	return 0;
}

static struct inode new_inode(uint64_t id, uint8_t type, uint64_t parent)
{
	bool is_directory = type == TYPE_DIRECTORY;

	return (struct inode){{id, .mode = type << 12 | 0750, .nlink = 1 + is_directory, .uid = 7},
			      .parent = is_directory ? parent : 0};
}

static void plant(void)
{
	struct inode *inodes = world.victim.inodes;

	clear(NULL);
	inodes[TREE_ROOT] = new_inode(ROOT_ID, TYPE_DIRECTORY, ROOT_ID);
	for (int node = TREE_A; node < TREE_NODES; node++) {
		const struct tree_row *row = &damage_tree[node];
		struct attributes *parent = &inodes[row->parent].attributes;
		const char *name = strrchr(row->path, '/') + 1;
		uint64_t id =
			(50 - node) * SHARDS +
			reference_key(PLACE_BY_FILE, parent->id, (struct bytes){name, strlen(name)})
				.shard +
			(row->type == TYPE_FILE ? DIRECTORY_ID_LIMIT : 0);

		inodes[node] = new_inode(id, row->type, parent->id);
		parent->size++;
		parent->nlink += row->type == TYPE_DIRECTORY;
		victim_put_name(&world.victim, parent->id, name, (struct target){id, row->type});
	}
	for (int node = 0; node < TREE_NODES; node++)
		victim_put_inode(&world.victim, inodes[node]);
}

static struct inode inode_of(uint64_t id)
{
	const struct record *record = find(inode_key(id));
	struct inode inode;

	assert_non_null(record);

	struct codec codec = decoder(record->scanned.value);

	codec_inode(&codec, &inode);
	return inode;
}

struct paths {
	char text[MAX_PATHS][PATH_BYTES];
	uint64_t ids[MAX_PATHS];
	size_t count, parent;
};

static int add_child(void *context, const struct scanned *record)
{
	struct paths *paths = context;
	struct codec codec = decoder(record->value);
	struct bytes name = key_name(&record->key);
	char path[PATH_BYTES];
	struct target target;

	if (record->key.id != paths->ids[paths->parent])
		return 0;
	codec_target(&codec, &target);
	if (memmem(name.data, name.size, path,
		   sprintf(path, "lost+found-%" PRIu64 ".", target.id))) {
		assert_int_equal(record->key.shard, id_shard(target.id));
		name = (struct bytes){"L", 1};
	}
	assert_true(paths->count < MAX_PATHS);
	snprintf(path, sizeof(path), "%s/%.*s", paths->text[paths->parent], (int)name.size,
		 (const char *)name.data);
	memcpy(paths->text[paths->count], path, sizeof(path));
	paths->ids[paths->count++] = target.id;
	return 0;
}

static int compare_paths(const void *a, const void *b)
{
	return strcmp(a, b);
}

static void assert_paths(const char *expected)
{
	struct paths paths = {.ids = {ROOT_ID}, .count = 1};
	char all[MAX_PATHS * PATH_BYTES] = "";
	struct error error;

	for (; paths.parent < paths.count; paths.parent++)
		scan(NULL, RECORD_REFERENCE, add_child, &paths, &error);
	qsort(paths.text, paths.count, PATH_BYTES, compare_paths);
	for (size_t i = 1, used = 0; i < paths.count; i++)
		used += sprintf(all + used, "%s%s", used ? " " : "", paths.text[i]);
	assert_string_equal(all, expected);
}

static void test_damage(void **state)
{
	const struct damage *damage = *state;

	for (int cramped = 0; cramped < 2; cramped++) {
		plant();
		damage->inflict(&world.victim);
		assert_true(check(false, cramped ? CRAMPED : ROOMY).remaining > 0);
		assert_non_null(strstr(world.problems, damage->problem));
		mend(cramped ? CRAMPED : ROOMY);
		assert_paths(damage->paths);

		struct inode bystander = inode_of(world.victim.inodes[TREE_A].attributes.id);

		assert_int_equal(bystander.attributes.uid, 7);
		assert_int_equal(bystander.attributes.mode & MODE_PERMISSIONS, 0750);
	}
}

/* Cut off at each of its calls in turn, a repair loses nothing that a whole one keeps. */
static void test_interrupted_repair(void **state)
{
	(void)state;
	for (size_t i = 0; i < damage_count; i++)
		for (int calls = 1, result = -EIO; result; calls++) {
			struct fsck_summary summary;
			struct error error;

			plant();
			damages[i].inflict(&world.victim);
			world.calls_left = calls;
			result = try_check(true, ROOMY, &summary, &error);
			if (result)
				assert_string_equal(error.text, "gone");
			world.calls_left = 0;
			mend(ROOMY);
			assert_paths(damages[i].paths);
		}
}

static void test_damages_together(void **state)
{
	(void)state;
	srandom(1);
	for (int round = 0; round < 2000; round++) {
		plant();
		for (int count = 2 + round % 8; count > 0; count--)
			damages[random() % damage_count].inflict(&world.victim);
		mend(ROOMY);
		assert_int_equal(inode_of(world.victim.inodes[TREE_G].attributes.id).attributes.uid,
				 7);
	}
}

static void test_sound_tree(void **state)
{
	(void)state;
	plant();
	world.open_id = DIRECTORY_ID_LIMIT + 1;
	victim_put_inode(&world.victim,
			 (struct inode){.attributes = {world.open_id, .mode = TYPE_FILE << 12}});

	struct fsck_summary summary = check(false, ROOMY);

	assert_string_equal(world.problems, "");
	assert_int_equal(summary.records[RECORD_INODE], TREE_NODES + 1);
	assert_int_equal(summary.records[RECORD_REFERENCE], TREE_NODES - 1);
}

static void test_garbled_inodes(void **state)
{
	(void)state;
	plant();

	uint64_t ids[] = {ROOT_ID, world.victim.inodes[TREE_B].attributes.id,
			  world.victim.inodes[TREE_F].attributes.id, 77, 0};

	for (size_t i = 0; i < ARRAY_SIZE(ids); i++) {
		struct key key = inode_key(ids[i]);

		put(NULL, &key, (struct bytes){"junk", 4});
	}
	check(false, ROOMY);
	assert_non_null(strstr(world.problems, "undecodable"));
	mend(ROOMY);
	assert_paths("/a /a/b /a/b/c /a/b/g /a/f /e");
}

static void test_lost_name_is_taken(void **state)
{
	char name[PATH_BYTES], paths[2 * PATH_BYTES];
	int suffix = 0;

	(void)state;
	do
		sprintf(name, "lost+found-9.%d", ++suffix);
	while (reference_key(PLACE_BY_FILE, ROOT_ID, (struct bytes){name, strlen(name)}).shard !=
	       9);
	plant();
	victim_put_inode(&world.victim, new_inode(9, TYPE_DIRECTORY, ROOT_ID));

	uint64_t file = world.victim.inodes[TREE_F].attributes.id;

	victim_put_name(&world.victim, ROOT_ID, name, (struct target){file, TYPE_FILE});
	mend(ROOMY);
	sprintf(paths, "/L /a /a/b /a/b/c /a/b/g /a/f /e /%s", name);
	assert_paths(paths);
	assert_int_equal(inode_of(file).attributes.nlink, 2);
}

/* Directories with `count` ids from `first`, each in the one before; the first is in `parent`. */
static void add_chain(uint64_t first, uint64_t count, uint64_t parent)
{
	for (uint64_t id = first; id < first + count; parent = id++) {
		struct inode inode = new_inode(id, TYPE_DIRECTORY, parent);
		char name[32];

		snprintf(name, sizeof(name), "%" PRIu64, id);
		victim_put_inode(&world.victim, inode);
		victim_put_name(&world.victim, parent, name, (struct target){id, TYPE_DIRECTORY});
	}
}

static void test_long_chains_and_cycles(void **state)
{
	(void)state;
	plant();
	add_chain(10000, 1500, ROOT_ID);
	add_chain(30000, 700, 30699);
	add_chain(20000, 300, 30005); /* below a cycle, with lesser ids */
	add_chain(40000, 2, 40001);
	check(false, 16 * KIB);
	mend(16 * KIB);
	assert_int_equal(check(false, ROOMY).records[RECORD_INODE], TREE_NODES + 2502);
	assert_int_equal(inode_of(ROOT_ID).attributes.size, 2 + 3);
	assert_int_equal(inode_of(30000).parent, ROOT_ID);
	assert_int_equal(inode_of(40000).parent, ROOT_ID);
}

static void test_files_only_when_needed(void **state)
{
	struct fsck_summary summary;
	struct error error;

	(void)state;
	plant();
	setenv("TMPDIR", "/nonexistent", 1);
	assert_int_equal(try_check(true, ROOMY, &summary, &error), 0);
	assert_int_equal(try_check(true, CRAMPED, &summary, &error), -ENOENT);
	unsetenv("TMPDIR");
	assert_non_null(strstr(error.text, "/nonexistent"));
	assert_int_equal(summary.problems, 0);
	assert_paths("/a /a/b /a/b/c /a/b/g /a/f /e");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_sound_tree),
		cmocka_unit_test(test_garbled_inodes),
		cmocka_unit_test(test_lost_name_is_taken),
		cmocka_unit_test(test_interrupted_repair),
		cmocka_unit_test(test_damages_together),
		cmocka_unit_test(test_long_chains_and_cycles),
		cmocka_unit_test(test_files_only_when_needed),
	};
	struct CMUnitTest *each = must_alloc(damage_count * sizeof(*each));

	for (size_t i = 0; i < damage_count; i++)
		each[i] = (struct CMUnitTest){damages[i].name, test_damage,
					      .initial_state = (void *)&damages[i]};

	int failed = _cmocka_run_group_tests("damages", each, damage_count, NULL, clear);

	free(each);
	return failed + cmocka_run_group_tests(tests, NULL, clear);
}

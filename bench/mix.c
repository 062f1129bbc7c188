/*
 * Workloads that are synthesised from the ratios of the paper's Tab. 5, and of the λFS paper's
 * Tab. 2. An operation takes its file out of a pool until it ends, so that none can fail for
 * another.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "bench/pipeline.h"
#include "bench/random.h"
#include "bench/workload.h"

#define MAX_DIRECTORIES (1 << 24)
#define FILES_PER_DIRECTORY 8 /* at the start, and: */
#define OPS_PER_FILE 32	      /* deletes outnumber creates by up to one in 43 operations */

enum kind {
	OPEN,
	STAT,
	READ,
	WRITE,
	CREATE,
	DELETE,
	RENAME,
	CHMOD,
	MKDIR,
	RMDIR,
	STATDIR,
	READDIR,
	KINDS,
};

static const uint32_t opcodes[KINDS] = {TARGET_OPEN,	 SWITCHFS_STAT,	  TARGET_READ,
					TARGET_WRITE,	 SWITCHFS_CREATE, SWITCHFS_UNLINK,
					SWITCHFS_RENAME, SWITCHFS_CHMOD,  SWITCHFS_MKDIR,
					SWITCHFS_RMDIR,	 SWITCHFS_STAT,	  TARGET_LIST};

/*
 * In hundredths of a percent. An open and its close are two of the table's operations, and each
 * read and write comes with such a pair, so OPEN has half the table's share, less those two.
 */
struct ratios {
	const char *name;
	bool is_skewed; /* a fifth of the directories get four fifths of the operations */
	uint32_t shares[KINDS];
};

static const struct ratios datacenter = {"datacenter",
					 true,
					 {[OPEN] = 5260 / 2,
					  [STAT] = 1240,
					  [CREATE] = 958,
					  [DELETE] = 1190,
					  [RENAME] = 930,
					  [CHMOD] = 10,
					  [STATDIR] = 20,
					  [READDIR] = 390}};
static const struct ratios training = {
	"training",
	false,
	{4280 / 2 - 1420 - 710, 2140, 1420, 710, 710, 710, 0, 0, 10, 10, 10, 10}};
static const struct ratios thumbnail = {
	"thumbnail", false, {0, 2190, 1220, 1090, 1090, 0, 0, 0, 10, 0, 10, 10}};

/* To a metadata server there, the read of a file is a lookup that opens nothing. */
static const struct ratios spotify = {"spotify",
				      true,
				      {[STAT] = 6922 + 1700,
				       [CREATE] = 270,
				       [DELETE] = 75,
				       [RENAME] = 130,
				       [MKDIR] = 2,
				       [READDIR] = 901}};

enum content {
	EMPTY,
	WRITTEN,
	SUBDIRECTORY,
	CONTENTS,
};

struct item {
	uint32_t directory, number;
	enum content content;
};

struct pool {
	uint32_t *numbers;
	uint32_t count, room;
};

struct mix {
	struct bench *bench;
	const struct ratios *ratios;
	uint32_t total_share;
	uint64_t random, started, initial;
	uint32_t next_number;
	struct pool (*pools)[CONTENTS]; /* by directory */
	uint64_t idle[CONTENTS];
	char root[PATH_MAX];
};

static uint32_t draw_directory(struct mix *mix)
{
	uint32_t all = mix->bench->dirs, hot = all / 5;

	if (!mix->ratios->is_skewed || !hot)
		return random_below(&mix->random, all);
	return random_below(&mix->random, 5) ? random_below(&mix->random, hot)
					     : hot + random_below(&mix->random, all - hot);
}

static enum kind draw_kind(struct mix *mix)
{
	uint32_t drawn = random_below(&mix->random, mix->total_share);
	enum kind kind = 0;

	while (drawn >= mix->ratios->shares[kind])
		drawn -= mix->ratios->shares[kind++];
	return kind;
}

static void put(struct mix *mix, struct item item)
{
	struct pool *pool = &mix->pools[item.directory][item.content];

	if (pool->count == pool->room) {
		pool->room = 2 * pool->room + FILES_PER_DIRECTORY;
		pool->numbers = must_realloc(pool->numbers, pool->room * sizeof(*pool->numbers));
	}
	pool->numbers[pool->count++] = item.number;
	mix->idle[item.content]++;
}

/* From the item's directory, or from the next one that has any. */
static bool take(struct mix *mix, struct item *item, enum content first, enum content second)
{
	if (!mix->idle[first] && !mix->idle[second])
		return false;
	for (;; item->directory = (item->directory + 1) % mix->bench->dirs) {
		item->content = mix->pools[item->directory][first].count ? first : second;

		struct pool *pool = &mix->pools[item->directory][item->content];

		if (pool->count) {
			uint32_t *drawn = &pool->numbers[random_below(&mix->random, pool->count)];

			item->number = *drawn;
			*drawn = pool->numbers[--pool->count];
			mix->idle[item->content]--;
			return true;
		}
	}
}

/* Number 0 is the directory itself. */
static void write_path(const struct mix *mix, struct item item, char *path)
{
	path = append_number(stpcpy(stpcpy(path, mix->root), "/dir-"), item.directory);
	if (item.number)
		append_number(stpcpy(path, "/"), item.number);
}

/* Describes the operation, and notes what goes into a pool when it ends. */
static void describe(struct mix *mix, struct target_op *op, enum kind kind, struct item item)
{
	bool moves_data = kind == READ || kind == WRITE;

	write_path(mix, item, op->path);
	op->op.opcode = moves_data && !mix->bench->size ? TARGET_OPEN : opcodes[kind];
	op->op.mode = kind == MKDIR ? 0755 : kind == CHMOD ? 0664 : 0644;
	op->calls = op->op.opcode == TARGET_OPEN ? 2 : moves_data ? 3 : 1;
	op->size = kind == WRITE || item.content == WRITTEN ? mix->bench->size : 0;
	if (kind == WRITE)
		item.content = WRITTEN;
	if (kind == RENAME) {
		item = (struct item){draw_directory(mix), ++mix->next_number, item.content};
		write_path(mix, item, op->other);
		op->op.other = op->other;
	}
	if (kind == DELETE || kind == RMDIR)
		item.number = 0;
	op->note = ((uint64_t)item.number * MAX_DIRECTORIES + item.directory) * CONTENTS +
		   item.content;
}

static bool next_op(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct mix *mix = context;

	(void)path;
	if (mix->started >= mix->bench->ops)
		return false;

	struct item item = {draw_directory(mix), 0, SUBDIRECTORY};
	enum kind kind = draw_kind(mix);

	if (kind == RMDIR && !take(mix, &item, SUBDIRECTORY, SUBDIRECTORY))
		kind = MKDIR;
	if (kind < MKDIR && kind != CREATE &&
	    !take(mix, &item, kind == WRITE ? EMPTY : WRITTEN, kind == WRITE ? WRITTEN : EMPTY))
		kind = CREATE;
	if (kind == CREATE)
		item.content = EMPTY;
	if (kind == CREATE || kind == MKDIR)
		item.number = ++mix->next_number;
	describe(mix, target_op_of(op), kind, item);
	mix->started += target_op_of(op)->calls;
	return true;
}

static int check_op(void *context, const struct switchfs_op *op)
{
	const struct target_op *whole = target_op_of(op);
	uint64_t place = whole->note / CONTENTS;
	struct item item = {place % MAX_DIRECTORIES, place / MAX_DIRECTORIES,
			    whole->note % CONTENTS};

	if (op->result)
		return op->result;
	if (item.number)
		put(context, item);
	if (op->opcode != SWITCHFS_STAT)
		return 0;
	if (!item.number)
		return S_ISDIR(op->stat.mode) ? 0 : -ENOTDIR;
	return op->stat.size == whole->size ? 0 : -EBADMSG;
}

static bool next_initial(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct mix *mix = context;
	uint64_t dirs = mix->bench->dirs;
	uint32_t number = mix->next_number;

	(void)path;
	if (number == mix->initial)
		return false;
	describe(mix, target_op_of(op), mix->bench->size ? WRITE : CREATE,
		 (struct item){number < FILES_PER_DIRECTORY * dirs ? number % dirs
								   : draw_directory(mix),
			       ++mix->next_number, WRITTEN});
	return true;
}

static void run_in(struct mix *mix, struct workload *tree)
{
	struct bench *bench = mix->bench;
	uint64_t entries = 0;

	if (!pipeline_run(bench, &(struct pipeline){mix, next_initial, check_op, true}) ||
	    !workload_count_entries(tree, &entries) ||
	    !bench_begin(bench, mix->ratios->name, bench->ops))
		return;
	if (workload_end(tree,
			 pipeline_run(bench, &(struct pipeline){mix, next_op, check_op, false}),
			 &entries))
		bench_check_count(bench, mix->root, entries,
				  mix->idle[EMPTY] + mix->idle[WRITTEN] + mix->idle[SUBDIRECTORY]);
}

static void run(struct bench *bench, const struct ratios *ratios)
{
	struct mix mix = {.bench = bench, .ratios = ratios, .random = ~bench->seed};
	struct workload tree;

	mix.initial = FILES_PER_DIRECTORY * bench->dirs;
	if (ratios != &spotify)
		mix.initial += bench->ops / OPS_PER_FILE;
	if (bench->dirs > MAX_DIRECTORIES || mix.initial + bench->ops >= UINT32_MAX) {
		meter_fail(&bench->meter, ratios->name, "too many directories or operations");
		return;
	}
	if (!bench_make_own(bench, ratios->name, mix.root))
		return;
	for (int kind = 0; kind < KINDS; kind++)
		mix.total_share += ratios->shares[kind];
	mix.pools = must_alloc(bench->dirs * sizeof(*mix.pools));
	if (workload_open_below(&tree, bench, mix.root))
		run_in(&mix, &tree);
	for (uint64_t i = 0; i < bench->dirs * CONTENTS; i++)
		free(mix.pools[i / CONTENTS][i % CONTENTS].numbers);
	free(mix.pools);
}

void bench_datacenter(struct bench *bench)
{
	run(bench, &datacenter);
}

void bench_training(struct bench *bench)
{
	run(bench, &training);
}

void bench_spotify(struct bench *bench)
{
	run(bench, &spotify);
}

void bench_thumbnail(struct bench *bench)
{
	run(bench, &thumbnail);
}

/* The benchmarks of single operations. */
#include <errno.h>
#include <sys/stat.h>

#include "bench/pipeline.h"
#include "bench/workload.h"

/*
 * The clock runs until the directories have been read again, so that it covers the updates that
 * were deferred. The count may overshoot, as several clients may run this on one path at once.
 */
static void update(struct bench *bench, const char *label, enum switchfs_opcode opcode)
{
	bool adds = opcode == SWITCHFS_CREATE || opcode == SWITCHFS_MKDIR;
	struct workload workload;
	uint64_t before, after;

	if (workload_open(&workload, bench, opcode == SWITCHFS_MKDIR || opcode == SWITCHFS_RMDIR) &&
	    (adds || workload_prepare(&workload)) && (!bench->meet || bench->meet(bench)) &&
	    workload_count_entries(&workload, &before) && bench_begin(bench, label, bench->ops)) {
		uint64_t expected = adds ? before + bench->ops : before - bench->ops;

		if (workload_end(&workload, workload_run(&workload, opcode, false), &after) &&
		    (adds ? after < expected : after > expected))
			bench_check_count(bench, bench->path, after, expected);
	}
	workload_close(&workload);
}

void bench_create(struct bench *bench)
{
	update(bench, "create", SWITCHFS_CREATE);
}

void bench_delete(struct bench *bench)
{
	update(bench, "delete", SWITCHFS_UNLINK);
}

void bench_mkdir(struct bench *bench)
{
	update(bench, "mkdir", SWITCHFS_MKDIR);
}

void bench_rmdir(struct bench *bench)
{
	update(bench, "rmdir", SWITCHFS_RMDIR);
}

void bench_stat(struct bench *bench)
{
	struct workload workload;

	if (workload_open(&workload, bench, false) && workload_prepare(&workload) &&
	    bench_begin(bench, "stat", bench->ops)) {
		workload_run(&workload, SWITCHFS_STAT, false);
		bench_end(bench);
	}
	workload_close(&workload);
}

struct hotspot {
	uint64_t left, ino;
	char path[PATH_MAX];
};

static bool next_hot(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct hotspot *hotspot = context;

	(void)path;
	op->opcode = SWITCHFS_STAT;
	op->path = hotspot->path;
	return hotspot->left && hotspot->left--;
}

static int check_hot(void *context, const struct switchfs_op *op)
{
	return op->result || op->stat.ino == ((struct hotspot *)context)->ino ? op->result
									      : -ESTALE;
}

void bench_hotspot(struct bench *bench)
{
	struct hotspot hotspot = {.left = bench->ops};
	struct switchfs_stat status = {0};
	int result = snprintf(hotspot.path, PATH_MAX, "%s/hot-file", bench->path) >= PATH_MAX ? -ENAMETOOLONG : target_make_path(bench->target, bench->path) ?: target_do(bench->target, SWITCHFS_CREATE, hotspot.path, NULL);

	if (!result || result == -EEXIST)
		result = target_do(bench->target, SWITCHFS_STAT, hotspot.path, &status);
	if (bench_check(bench, hotspot.path, result) && bench_begin(bench, "hotspot", bench->ops)) {
		hotspot.ino = status.ino;
		pipeline_run(bench, &(struct pipeline){&hotspot, next_hot, check_hot, false});
		bench_end(bench);
	}
}

struct statdir {
	struct workload workload;
	uint64_t next;
};

static bool next_statdir(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct statdir *statdir = context;

	op->opcode = SWITCHFS_STAT;
	workload_directory(&statdir->workload, statdir->next, path);
	if (statdir->next == statdir->workload.bench->ops)
		return false;
	statdir->next++;
	return true;
}

static int check_statdir(void *context, const struct switchfs_op *op)
{
	(void)context;
	return op->result || S_ISDIR(op->stat.mode) ? op->result : -ENOTDIR;
}

/* Only the stat is timed, which has to gather what the creates before it deferred. */
static bool statdir_after_creates(struct workload *workload, uint64_t *entries)
{
	struct bench *bench = workload->bench;
	struct switchfs_stat status;

	workload->first = workload->end;
	workload->end += bench->after;
	*entries += bench->after;
	if (!workload_run(workload, SWITCHFS_CREATE, true))
		return false;

	uint64_t began_ns = meter_now_ns();

	if (!bench_check(bench, bench->path,
			 target_do(bench->target, SWITCHFS_STAT, bench->path, &status)))
		return false;
	meter_record(&bench->meter, began_ns, meter_now_ns());
	return !bench->target->counts_entries || status.entries >= *entries ||
	       bench_check_count(bench, bench->path, status.entries, *entries);
}

void bench_statdir(struct bench *bench)
{
	struct statdir statdir = {0};
	uint64_t entries;

	if (workload_open(&statdir.workload, bench, false) &&
	    workload_count_entries(&statdir.workload, &entries) &&
	    bench_begin(bench, "statdir", bench->ops)) {
		statdir.workload.end = 0;
		if (!bench->after)
			pipeline_run(bench, &(struct pipeline){&statdir, next_statdir,
							       check_statdir, false});
		while (bench->after && bench->meter.ops < bench->ops &&
		       statdir_after_creates(&statdir.workload, &entries))
			;
		bench_end(bench);
	}
	workload_close(&statdir.workload);
}

struct reading {
	struct meter *meter;
	uint64_t last_ns;
};

static bool count_entry(void *context, const struct switchfs_dirent *entry)
{
	struct reading *reading = context;
	uint64_t now_ns = meter_now_ns();

	(void)entry;
	meter_record(reading->meter, reading->last_ns, now_ns);
	reading->last_ns = now_ns;
	return true;
}

static void read_directories(struct workload *workload, uint64_t entries)
{
	struct bench *bench = workload->bench;
	char path[PATH_MAX];
	int result = 0;

	if (!bench_begin(bench, "readdir", entries))
		return;
	for (uint64_t item = 0; item < bench->dirs && !result; item++) {
		workload_directory(workload, item, path);
		result = bench->target->list(bench->target, path, count_entry,
					     &(struct reading){&bench->meter, meter_now_ns()});
	}
	bench_end(bench);
	if (bench_check(bench, path, result))
		bench_check_count(bench, bench->path, bench->meter.ops, entries);
}

void bench_readdir(struct bench *bench)
{
	struct workload workload;
	uint64_t entries = 0;
	bool ready = workload_open(&workload, bench, false) &&
		     workload_count_entries(&workload, &entries);

	if (ready && entries < bench->ops)
		ready = workload_prepare(&workload) && workload_count_entries(&workload, &entries);
	if (ready)
		read_directories(&workload, entries);
	workload_close(&workload);
}

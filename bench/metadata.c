/* The benchmarks of single operations. */
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "bench/paths.h"
#include "bench/pipeline.h"
#include "bench/workload.h"

static void fail_count(struct bench *bench, uint64_t found, uint64_t expected)
{
	char cause[96];

	snprintf(cause, sizeof(cause), "%" PRIu64 " entries where %" PRIu64 " were expected", found,
		 expected);
	meter_fail(&bench->meter, bench->path, cause);
}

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
	    (adds || workload_prepare(&workload)) && workload_count_entries(&workload, &before)) {
		uint64_t expected = adds ? before + bench->ops : before - bench->ops;
		bool counted;

		meter_start(&bench->meter, label, bench->ops);
		counted = workload_run(&workload, opcode) &&
			  workload_count_entries(&workload, &after);
		meter_stop(&bench->meter);
		if (counted && (adds ? after < expected : after > expected))
			fail_count(bench, after, expected);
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

	if (workload_open(&workload, bench, false) && workload_prepare(&workload)) {
		meter_start(&bench->meter, "stat", bench->ops);
		workload_run(&workload, SWITCHFS_STAT);
		meter_stop(&bench->meter);
	}
	workload_close(&workload);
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

void bench_statdir(struct bench *bench)
{
	struct statdir statdir = {0};

	if (workload_open(&statdir.workload, bench, false)) {
		meter_start(&bench->meter, "statdir", bench->ops);
		pipeline_run(bench,
			     &(struct pipeline){&statdir, next_statdir, check_statdir, false});
		meter_stop(&bench->meter);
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

	meter_start(&bench->meter, "readdir", entries);
	for (uint64_t item = 0; item < bench->dirs && !result; item++) {
		workload_directory(workload, item, path);
		result = path_list(bench->fs, path, count_entry,
				   &(struct reading){&bench->meter, meter_now_ns()});
	}
	meter_stop(&bench->meter);
	if (result)
		meter_fail(&bench->meter, path, path_failure(bench->fs, result));
	else if (bench->meter.ops != entries)
		fail_count(bench, bench->meter.ops, entries);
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

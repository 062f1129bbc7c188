/* The benchmarks. Each checks its own result, and counts what went wrong in the meter. */
#pragma once

#include <signal.h>

#include "bench/cost.h"
#include "bench/meter.h"
#include "bench/target/target.h"
#include "common/config/config.h"

struct bench {
	struct bench_target *target;
	struct switchfs *fs; /* NULL unless the target is the library */
	const char *path;
	const char *from; /* the local tree */
	uint64_t ops;
	uint64_t dirs;
	uint64_t depth;
	uint64_t rate;	     /* operations offered in a second; 0 for a closed loop */
	const double *shape; /* factors of the rate, one for each step of the meter */
	uint64_t burst;	     /* successive names in one directory; 0 stands for 1 */
	uint64_t after;	     /* creates before each statdir */
	uint64_t size;	     /* of a write; of a mix's files, where 0 leaves the data out */
	uint64_t seed;

	struct cost *cost; /* optional: takes what the timed part cost the cluster */
	/* Optional: waits for the other clients, which share the path. False after an error. */
	bool (*meet)(struct bench *bench);

	bool is_timing;
	uint64_t cpu_us; /* that this process spent in the timed part */
	struct meter meter;
};

/* Once a signal handler sets it, nothing more is started, and that counts as an error. */
extern volatile sig_atomic_t bench_interrupted;

/* These enclose the timed part. False after an error. */
bool bench_begin(struct bench *bench, const char *label, uint64_t total);
void bench_end(struct bench *bench);

/* Counts a result other than 0 as an error. True for 0. */
bool bench_check(struct bench *bench, const char *path, int result);
bool bench_check_count(struct bench *bench, const char *path, uint64_t found, uint64_t expected);

/* Makes the directory PATH/KIND-RUN, where RUN is random. False after an error. */
bool bench_make_own(struct bench *bench, const char *kind, char path[PATH_MAX]);

typedef void bench_fn(struct bench *bench);

/* The benchmark of this name that needs no more than a path, or NULL. */
bench_fn *bench_find(const char *name);

void bench_echo(struct bench *bench, const struct config *config);
void bench_ticket(struct bench *bench, const struct config *config);

bench_fn bench_write;
bench_fn bench_create, bench_delete, bench_mkdir, bench_rmdir;
bench_fn bench_stat, bench_hotspot, bench_statdir, bench_readdir;
bench_fn bench_datacenter, bench_training, bench_thumbnail, bench_spotify;
bench_fn bench_tree_copy, bench_tree_verify;

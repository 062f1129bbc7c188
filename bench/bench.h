/* The benchmarks. Each checks its own result, and counts what went wrong in the meter. */
#pragma once

#include "bench/meter.h"
#include "common/config/config.h"
#include "include/switchfs.h"

struct bench {
	struct switchfs *fs;
	const char *path;
	const char *from; /* the local tree */
	uint64_t ops;
	uint64_t dirs;
	uint64_t depth;
	struct meter meter;
};

void bench_echo(struct bench *bench, const struct config *config);

void bench_create(struct bench *bench);
void bench_delete(struct bench *bench);
void bench_mkdir(struct bench *bench);
void bench_rmdir(struct bench *bench);
void bench_stat(struct bench *bench);
void bench_statdir(struct bench *bench);
void bench_readdir(struct bench *bench);

void bench_tree_copy(struct bench *bench);
void bench_tree_verify(struct bench *bench);

/* What the forms of `switchfs bench` share. */
#pragma once

#include "bench/compare/compare.h"
#include "cli/shared/cluster.h"

#define MANY_DIRS 1024

struct compare_options {
	const char *workloads, *trackers, *marks; /* lists with commas; NULL for the default */
	uint64_t rounds, clients, rank;
};

uint64_t default_dirs(const char *benchmark);

/* Gives an exit status. */
int run_comparison(const struct bench *bench, const struct compare_options *options,
		   const struct cluster *cluster, bool json);

void print_comparison_text(const struct comparison *comparison);
void print_comparison_json(const struct comparison *comparison);

void print_result_text(const char *name, const struct bench *bench);
void print_result_json(const char *name, const struct bench *bench);

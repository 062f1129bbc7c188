/* What the forms of `switchfs bench` share. */
#pragma once

#include "bench/compare/compare.h"
#include "cli/shared/cluster.h"

struct compare_options {
	const char *workloads, *trackers, *marks; /* lists with commas; NULL for the default */
	uint64_t rounds, clients, rank;
};

/* Each gives an exit status. */
int run_comparison(const struct bench *bench, const struct compare_options *options,
		   const struct cluster *cluster, bool json);

void print_comparison_text(const struct comparison *comparison);
void print_comparison_json(const struct comparison *comparison);

void print_result_text(const char *name, const struct bench *bench);
void print_result_json(const char *name, const struct bench *bench);

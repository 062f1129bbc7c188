/*
 * The ranks of a job of Type I meet only in the store. Each leaves its part there as it ends, and
 * one that then finds all the parts merges and publishes them.
 */
#pragma once

#include "snapshot/job/options.h"

#define PART_LIFETIME_S (7 * 24 * 3600)

/* Removes what an earlier try of this rank has left. */
int rank_begin(struct catalog *catalog, const struct job_options *options, struct error *error);

/* The manifest is the part, which may be one that has failed. Returns 1 if it was the last. */
int rank_end(struct catalog *catalog, const struct job_options *options, struct manifest *manifest,
	     struct error *error);

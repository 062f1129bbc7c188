/* A job's options, as the command and the library both take them. */
#pragma once

#include "snapshot/derive.h"

#define MAX_JOB_SERVERS 16
#define MAX_RANKS 65536

/* Zeroed, all have their defaults. The texts stay the caller's. */
struct job_options {
	struct whereabouts whereabouts;
	const char *inputs[MAX_INPUTS], *labels[MAX_LABELS];
	unsigned int input_count, label_count;
	const char *publish, *job_id, *listen;
	struct merging merging;
	uint64_t type, servers, write_behind, memory_bytes;
	uint64_t rank, ranks;
	bool has_rank;

	/* These are no keys. */
	const char *command;
	bool is_read_only;
};

/* -EINVAL for a wrong key or value. */
int job_options_set(struct job_options *options, const char *key, const char *value,
		    struct error *error);
/* The same for "KEY=VALUE". */
int job_options_assign(struct job_options *options, const char *assignment, struct error *error);

/* Checks them together, and fills in the defaults, and the rank that MPI or Slurm has given. */
int job_options_complete(struct job_options *options, struct error *error);

/* The same for all ranks of one run of one job. */
uint64_t job_options_identity(const struct job_options *options);

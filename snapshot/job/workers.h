/*
 * A job's metadata servers: the cluster's own workers, each on a layer disk. Type I has one, in the
 * connection's thread. Type II has a thread and a port for each.
 */
#pragma once

#include "include/switchfs.h"
#include "snapshot/job/options.h"

struct job_workers;

/* Call job_workers_free() after a failure too. */
int job_workers_start(struct job_workers **started, struct run *run,
		      const struct table_list *inputs, const struct job_options *options,
		      struct error *error);
/* The connection must be gone before the workers are. */
int job_workers_connect(struct job_workers *workers, struct switchfs **fs, struct error *error);
/* Leaves a config and a key for other processes in the run's directory. */
int job_workers_invite(const struct job_workers *workers, const char *config_path,
		       struct error *error);

/* Ends them, and adds all that they have written to the list. */
int job_workers_finish(struct job_workers *workers, struct switchfs *fs, struct table_list *tables,
		       struct error *error);
void job_workers_free(struct job_workers *workers);

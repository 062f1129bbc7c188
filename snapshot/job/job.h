/* A job from its inputs to its snapshot: include/switchfs_job.h, as the command needs it. */
#pragma once

#include "include/switchfs_job.h"
#include "snapshot/job/options.h"

#define JOB_VARIABLE "SWITCHFS_JOB"

/* The options must be complete, and outlive it. Under JOB_VARIABLE it joins that job. */
int private_job_start(struct switchfs_job **started, const struct job_options *options,
		      struct error *error);

/* For a job of Type II: lets the processes that this one starts join it. */
int private_job_invite(struct switchfs_job *job, struct error *error);

/* 1 if this has published the snapshot, and 0 if that is for another or was not asked for. */
int private_job_publish(struct switchfs_job *job, struct error *error);

/* What it has started from, and after that what it has published. */
const struct manifest *private_job_manifest(const struct switchfs_job *job);

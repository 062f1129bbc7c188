/*
 * libswitchfs-job: a private namespace that starts from snapshots and ends as a new one, with no
 * cluster. It has all of libswitchfs's calls too, so link it instead of that.
 *
 * Calls return 0 or a negative errno, and write the cause of a failure to `message`, which may be
 * NULL. A job belongs to one thread at a time, and does not survive fork(). Unlike libswitchfs, it
 * ends the process if memory runs out, and reports damaged tables and data on standard error.
 */
#ifndef SWITCHFS_JOB_H
#define SWITCHFS_JOB_H

#include "switchfs.h"

#ifdef __cplusplus
extern "C" {
#endif

struct switchfs_job;

/*
 * The options are KEY=VALUE, and a NULL ends them. Their keys are the long options of `switchfs job
 * run` but for those of its mount: {"from=inputs", "publish=results", NULL}.
 *
 * Under `switchfs job run --type 2` it joins that job, and takes only write-behind from them.
 *
 *   -EINVAL    An option is wrong.
 *   -ENOENT    An input does not exist.
 *   -EEXIST    The name to publish is taken.
 *   -ENOTUNIQ  Inputs are in conflict, and conflicts=fail.
 */
int switchfs_job_start(struct switchfs_job **started, const char *const *options, char *message,
		       size_t message_size);

/* The job's connection. Do not disconnect it. */
struct switchfs *switchfs_job_fs(struct switchfs_job *job);

/*
 * Publishes the namespace; close its files first. Of several ranks, the last to get here publishes
 * for all, and the others return 0 at once. A process that has joined a job only waits for what it
 * has written behind. Whatever the result, only switchfs_job_end() may follow.
 */
int switchfs_job_publish(struct switchfs_job *job, char *message, size_t message_size);

/* Frees the job and its connection. Unless it was published, all that it did is dropped. */
void switchfs_job_end(struct switchfs_job *job);

#ifdef __cplusplus
}
#endif

#endif

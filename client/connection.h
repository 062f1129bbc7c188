/* Inside a struct switchfs: the engine, driven by sockets and the system's clock. */
#pragma once

#include "client/engine/operation.h"
#include "include/switchfs.h"

/* An operation with room for its outcome. */
struct job {
	struct switchfs *fs;
	bool finished;
	int result;
	struct reply reply;
	uint8_t *data;		/* REPLY_DATA_BYTES to receive the reply's data, or NULL */
	struct switchfs_op *op; /* if it was submitted */
	TAILQ_ENTRY(job) link;
	struct operation operation;
};

/* As the connection's user. */
void job_init(struct switchfs *fs, struct job *job, uint8_t opcode, const char *path);

/* Blocks until the job ends, and returns its result. Submitted operations go on meanwhile. */
int job_run(struct job *job);
/* The two halves of that, so that several can be under way. */
void job_launch(struct job *job);
int job_wait(struct job *job);

/* 0, a negative errno, or 1 if it takes a job: on a network, or to walk the path. */
int connection_create_directly(struct switchfs *fs, const char *path, uint32_t mode);

/* A job that the connection owns: 0, -EAGAIN or -ENOMEM. Start it, or give it back. */
int job_new(struct switchfs *fs, struct job **job);
void job_start(struct job *job);
void job_release(struct job *job);

/* The next submitted job to have ended, or NULL: at the deadline, on a signal or if there is none.
 */
struct job *job_await(struct switchfs *fs, uint64_t deadline_us);
struct job *job_take_ended(struct switchfs *fs);

const struct placement *connection_placement(const struct switchfs *fs);
uint64_t connection_key_id(const struct switchfs *fs);
struct files *connection_files(struct switchfs *fs);
struct links *connection_links(struct switchfs *fs);
struct holdings *connection_holdings(struct switchfs *fs);

/* Runs the connection until a callback sets the flag. -EINTR if a signal came meanwhile. */
int connection_run(struct switchfs *fs, const bool *flag);
/* Runs it for so long, or until a signal (-EINTR). */
int connection_pause(struct switchfs *fs, uint64_t pause_us);
/* From now on a thread renews the lease, and connection_step() does not. */
int connection_keep_lease(struct switchfs *fs);
struct lease *connection_lease(struct switchfs *fs);

void stat_from_attributes(struct switchfs_stat *stat, const struct attributes *attributes);

/*
 * For a caller with a loop of its own: step, wait until the descriptor is readable or the deadline
 * has come, handle, and so on. Operations and file calls may be started at any time before a step.
 * Steps also renew the lease on open files.
 */
struct engine *connection_engine(struct switchfs *fs);
int connection_fd(const struct switchfs *fs);
/* Sends what is due. Returns the next deadline on clock_monotonic_us(), or NEVER. */
uint64_t connection_step(struct switchfs *fs);
/* Takes in what has arrived, without waiting. Both this and a step run callbacks. */
void connection_handle(struct switchfs *fs);

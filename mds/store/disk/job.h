/* A thread that runs one function each time it is asked to, and then signals an eventfd. */
#pragma once

#include <stdbool.h>

struct job;

struct job_options {
	const char *name;
	int niceness; /* added to the process's */
	int event_fd;
	int (*run)(void *context);
	void *context;
};

int job_new(struct job **job, const struct job_options *options);
void job_free(struct job *job);

/* The run sees what the caller wrote before. Take the result before starting it again. */
void job_start(struct job *job);

/* True once for each run that has ended; the caller then sees what it wrote. Takes no lock. */
bool job_take_result(struct job *job, int *result);

/* Waits until no run is under way. Returns the result that is yet to be taken, or 0. */
int job_wait(struct job *job);

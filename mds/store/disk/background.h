/* A thread that runs one function each time it is asked to, and then signals an eventfd. */
#pragma once

#include <stdbool.h>

struct background;

struct background_options {
	const char *name;
	int niceness; /* added to the process's */
	int event_fd;
	int (*run)(void *context);
	void *context;
};

int background_new(struct background **out, const struct background_options *options);
void background_free(struct background *job);

/* The run sees what the caller wrote before. Take the result before starting it again. */
void background_start(struct background *job);

/* True once for each run that has ended; the caller then sees what it wrote. Takes no lock. */
bool background_take_result(struct background *job, int *result);

/* Waits until no run is under way. Returns the result that is yet to be taken, or 0. */
int background_wait(struct background *job);

/* A daemon's worker threads, which all end on SIGTERM or SIGINT, or when one of them fails. */
#pragma once

#include <stdatomic.h>

#include "common/base/error.h"

#define CREW_MAX_THREADS 16

struct crew;

/* How a thread learns that it should end. */
struct stop {
	atomic_bool requested;
	int fd; /* an eventfd, written once that is set */
};

typedef int crew_fn(void *context, unsigned int index, const struct stop *stop,
		    struct error *error);

/* Blocks the two signals, here and in threads made later. Even if it fails, call crew_finish(). */
int crew_start(struct crew **crew, unsigned int count, crew_fn *run, void *context,
	       struct error *error);

/*
 * Unless `result` is an error, waits for the end. Then stops the threads and frees the crew. A
 * thread's error has the last word over `result`.
 */
int crew_finish(struct crew *crew, int result, struct error *error);

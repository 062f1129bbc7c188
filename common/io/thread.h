/* A thread in the background that takes no signals, and that can be asked to end. */
#pragma once

#include <pthread.h>

#include "common/base/util.h"

struct thread {
	pthread_t id;
	int stop_fd; /* readable once it is to end */
};

/* 0 or a negative errno. */
int thread_start(struct thread *thread, const char *name, void *(*run)(void *), void *argument);
void thread_stop(struct thread *thread);

/* For the thread itself, in place of a sleep. */
bool thread_stops_within(const struct thread *thread, uint64_t wait_us);

/* Turns a call of client/data/file.h into a blocking one. */
#pragma once

#include "client/data/file.h"

/* Zero it, and pass it as the context of waiter_wake(). */
struct waiter {
	uint8_t *buffer;		/* to receive a read's data */
	struct switchfs_statfs *statfs; /* to receive that */

	bool has_ended, was_interrupted;
	int result;
	size_t size;
	struct lock lock;
};

file_done_fn waiter_wake;

/* Runs the connection until the call has ended, and returns its result. */
int waiter_wait(struct waiter *waiter, struct switchfs *fs);

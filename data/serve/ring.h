/* The node's io_uring: each submission names what to call when it completes. */
#pragma once

#include <liburing.h>

struct completion {
	void (*done)(struct completion *completion, int result);
};

/* Prepare the entry at once. Preparing leaves its user data alone. */
static inline struct io_uring_sqe *ring_entry(struct io_uring *ring, struct completion *completion)
{
	struct io_uring_sqe *entry;

	while (!(entry = io_uring_get_sqe(ring)))
		io_uring_submit(ring);
	io_uring_sqe_set_data(entry, completion);
	return entry;
}

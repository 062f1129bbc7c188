/* Keeps what a callback is told, for the caller that waits. */
#include "client/waiter.h"

#include "client/connection.h"

void waiter_wake(void *context, const struct file_outcome *outcome)
{
	struct waiter *waiter = context;

	waiter->has_ended = true;
	waiter->result = outcome->result;
	waiter->size = outcome->data.size;
	waiter->lock = outcome->lock;
	if (outcome->data.size)
		memcpy(waiter->buffer, outcome->data.data, outcome->data.size);
	if (outcome->statfs)
		*waiter->statfs = *outcome->statfs;
}

int waiter_wait(struct waiter *waiter, struct switchfs *fs)
{
	waiter->was_interrupted = connection_run(fs, &waiter->has_ended) != 0;
	return waiter->result;
}

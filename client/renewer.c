/* Sleeps between renewals, and takes none of the application's signals. */
#include "client/renewer.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>

#include "client/connection.h"
#include "client/control.h"
#include "common/io/thread.h"

struct renewer {
	struct switchfs *fs;
	struct lease *lease;
	struct thread thread;
};

static void *run(void *argument)
{
	struct renewer *renewer = argument;
	struct pollfd fds[] = {{.fd = renewer->thread.stop_fd, .events = POLLIN},
			       {.fd = connection_fd(renewer->fs), .events = POLLIN}};

	while (!fds[0].revents) {
		uint64_t due_us = lease_step(renewer->lease, connection_engine(renewer->fs));

		due_us = min_u64(due_us, connection_step(renewer->fs));
		poll(fds, ARRAY_SIZE(fds),
		     (int)((due_us - min_u64(due_us, clock_monotonic_us())) / US_PER_MS) + 1);
		connection_handle(renewer->fs);
	}
	return NULL;
}

int renewer_start(struct renewer **started, const struct config *config,
		  const struct client_key *key, struct lease *lease)
{
	struct renewer *renewer = calloc(1, sizeof(*renewer));
	struct error ignored; /* an open reports only a number */

	if (!renewer)
		return -ENOMEM;
	renewer->lease = lease;

	int result = control_connect(&renewer->fs, config, key, &ignored)
			     ?: thread_start(&renewer->thread, "renewer", run, renewer);

	if (result) {
		switchfs_disconnect(renewer->fs);
		free(renewer);
		return result;
	}
	*started = renewer;
	return 0;
}

void renewer_stop(struct renewer *renewer)
{
	if (!renewer)
		return;
	thread_stop(&renewer->thread);
	switchfs_disconnect(renewer->fs);
	free(renewer);
}

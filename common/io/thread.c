/* Starts and ends a background thread. */
#include "common/io/thread.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

int thread_start(struct thread *thread, const char *name, void *(*run)(void *), void *argument)
{
	sigset_t all, before;

	thread->stop_fd = eventfd(0, EFD_CLOEXEC);
	if (thread->stop_fd < 0)
		return -errno;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);

	int code = pthread_create(&thread->id, NULL, run, argument);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (code)
		close(thread->stop_fd);
	else
		pthread_setname_np(thread->id, name);
	return -code;
}

void thread_stop(struct thread *thread)
{
	eventfd_write(thread->stop_fd, 1);
	pthread_join(thread->id, NULL);
	close(thread->stop_fd);
}

bool thread_stops_within(const struct thread *thread, uint64_t wait_us)
{
	struct pollfd stop = {.fd = thread->stop_fd, .events = POLLIN};

	return poll(&stop, 1, (int)(wait_us / US_PER_MS)) > 0;
}

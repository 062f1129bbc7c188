/* Starts threads, waits for a signal, and joins them. */
#include "common/io/crew.h"

#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/util.h"

struct thread {
	struct crew *crew;
	pthread_t id;
	int result;
	struct error error;
};

struct crew {
	crew_fn *run;
	void *context;
	struct stop stop;
	sigset_t signals;
	unsigned int count;
	struct thread threads[CREW_MAX_THREADS];
};

static void *run_thread(void *argument)
{
	struct thread *thread = argument;
	struct crew *crew = thread->crew;
	unsigned int index = thread - crew->threads;
	char name[16];

	snprintf(name, sizeof(name), "worker-%u", index % CREW_MAX_THREADS);
	pthread_setname_np(pthread_self(), name);
	thread->result = crew->run(crew->context, index, &crew->stop, &thread->error);
	if (thread->result)
		kill(getpid(), SIGTERM);
	return NULL;
}

int crew_start(struct crew **crew, unsigned int count, crew_fn *run, void *context,
	       struct error *error)
{
	struct crew *made = *crew = must_alloc(sizeof(*made));

	assert(count <= CREW_MAX_THREADS);
	made->run = run;
	made->context = context;
	sigemptyset(&made->signals);
	sigaddset(&made->signals, SIGTERM);
	sigaddset(&made->signals, SIGINT);
	pthread_sigmask(SIG_BLOCK, &made->signals, NULL);
	signal(SIGPIPE, SIG_IGN); /* losing the log's reader must not end the daemon */

	made->stop.fd = eventfd(0, EFD_CLOEXEC);
	if (made->stop.fd < 0)
		return error_errno(error, errno, "eventfd");
	for (; made->count < count; made->count++) {
		struct thread *thread = &made->threads[made->count];
		int code;

		thread->crew = made;
		code = pthread_create(&thread->id, NULL, run_thread, thread);
		if (code)
			return error_errno(error, code, "a worker's thread");
	}
	return 0;
}

int crew_finish(struct crew *crew, int result, struct error *error)
{
	bool failed = false;
	int received;

	if (!result)
		sigwait(&crew->signals, &received);
	crew->stop.requested = true;
	if (crew->stop.fd >= 0)
		eventfd_write(crew->stop.fd, 1);
	for (struct thread *thread = crew->threads; thread < crew->threads + crew->count;
	     thread++) {
		pthread_join(thread->id, NULL);
		if (!thread->result)
			continue;
		if (failed)
			log_error("%s", error->text);
		failed = true;
		result = thread->result;
		*error = thread->error;
	}
	if (crew->stop.fd >= 0)
		close(crew->stop.fd);
	free(crew);
	return result;
}

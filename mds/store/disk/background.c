/* Hands work to a background thread and its result back. */
#include "mds/store/disk/background.h"

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include "common/base/util.h"

enum background_state {
	BACKGROUND_IDLE,
	BACKGROUND_RUNNING,
	BACKGROUND_ENDED,
	BACKGROUND_EXITING,
};

struct background {
	struct background_options options;
	pthread_t thread;
	pthread_mutex_t mutex;
	pthread_cond_t changed;
	_Atomic enum background_state state;
	int result;
};

static void set_state(struct background *job, enum background_state state)
{
	pthread_mutex_lock(&job->mutex);
	job->state = state;
	pthread_mutex_unlock(&job->mutex);
	pthread_cond_broadcast(&job->changed);
}

static bool wait_for_work(struct background *job)
{
	pthread_mutex_lock(&job->mutex);
	while (job->state != BACKGROUND_RUNNING && job->state != BACKGROUND_EXITING)
		pthread_cond_wait(&job->changed, &job->mutex);
	pthread_mutex_unlock(&job->mutex);
	return job->state == BACKGROUND_RUNNING;
}

static void *serve(void *argument)
{
	struct background *job = argument;

	/* On Linux the nice value belongs to the thread. */
	setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + job->options.niceness);
	pthread_setname_np(pthread_self(), job->options.name);
	while (wait_for_work(job)) {
		job->result = job->options.run(job->options.context);
		set_state(job, BACKGROUND_ENDED);
		eventfd_write(job->options.event_fd, 1);
	}
	return NULL;
}

int background_new(struct background **out, const struct background_options *options)
{
	struct background *job = must_alloc(sizeof(*job));
	int code;

	job->options = *options;
	pthread_mutex_init(&job->mutex, NULL);
	pthread_cond_init(&job->changed, NULL);
	code = pthread_create(&job->thread, NULL, serve, job);
	if (code)
		free(job);
	else
		*out = job;
	return -code;
}

void background_free(struct background *job)
{
	if (!job)
		return;
	background_wait(job);
	set_state(job, BACKGROUND_EXITING);
	pthread_join(job->thread, NULL);
	pthread_cond_destroy(&job->changed);
	pthread_mutex_destroy(&job->mutex);
	free(job);
}

void background_start(struct background *job)
{
	assert(job->state == BACKGROUND_IDLE);
	set_state(job, BACKGROUND_RUNNING);
}

bool background_take_result(struct background *job, int *result)
{
	if (job->state != BACKGROUND_ENDED)
		return false;
	*result = job->result;
	job->state = BACKGROUND_IDLE;
	return true;
}

int background_wait(struct background *job)
{
	pthread_mutex_lock(&job->mutex);
	while (job->state == BACKGROUND_RUNNING)
		pthread_cond_wait(&job->changed, &job->mutex);
	pthread_mutex_unlock(&job->mutex);
	return job->state == BACKGROUND_ENDED ? job->result : 0;
}

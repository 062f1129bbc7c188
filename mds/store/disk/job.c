/* Hands work to a background thread and its result back. */
#include "mds/store/disk/job.h"

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include "common/base/util.h"

enum job_state {
	JOB_IDLE,
	JOB_RUNNING,
	JOB_ENDED,
	JOB_EXITING,
};

struct job {
	struct job_options options;
	pthread_t thread;
	pthread_mutex_t mutex;
	pthread_cond_t changed;
	_Atomic enum job_state state;
	int result;
};

static void set_state(struct job *job, enum job_state state)
{
	pthread_mutex_lock(&job->mutex);
	job->state = state;
	pthread_mutex_unlock(&job->mutex);
	pthread_cond_broadcast(&job->changed);
}

static bool wait_for_work(struct job *job)
{
	pthread_mutex_lock(&job->mutex);
	while (job->state != JOB_RUNNING && job->state != JOB_EXITING)
		pthread_cond_wait(&job->changed, &job->mutex);
	pthread_mutex_unlock(&job->mutex);
	return job->state == JOB_RUNNING;
}

static void *serve(void *argument)
{
	struct job *job = argument;

	/* On Linux the nice value belongs to the thread. */
	setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + job->options.niceness);
	pthread_setname_np(pthread_self(), job->options.name);
	while (wait_for_work(job)) {
		job->result = job->options.run(job->options.context);
		set_state(job, JOB_ENDED);
		eventfd_write(job->options.event_fd, 1);
	}
	return NULL;
}

int job_new(struct job **out, const struct job_options *options)
{
	struct job *job = must_alloc(sizeof(*job));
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

void job_free(struct job *job)
{
	if (!job)
		return;
	job_wait(job);
	set_state(job, JOB_EXITING);
	pthread_join(job->thread, NULL);
	pthread_cond_destroy(&job->changed);
	pthread_mutex_destroy(&job->mutex);
	free(job);
}

void job_start(struct job *job)
{
	assert(job->state == JOB_IDLE);
	set_state(job, JOB_RUNNING);
}

bool job_take_result(struct job *job, int *result)
{
	if (job->state != JOB_ENDED)
		return false;
	*result = job->result;
	job->state = JOB_IDLE;
	return true;
}

int job_wait(struct job *job)
{
	pthread_mutex_lock(&job->mutex);
	while (job->state == JOB_RUNNING)
		pthread_cond_wait(&job->changed, &job->mutex);
	pthread_mutex_unlock(&job->mutex);
	return job->state == JOB_ENDED ? job->result : 0;
}

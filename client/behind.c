/* Gathers creates until there is no more room, and then waits for them all. */
#include "client/behind.h"

#include <errno.h>
#include <stdlib.h>

#include "client/embedding.h"

int connection_write_behind(struct switchfs *fs, size_t count)
{
	struct behind *behind = connection_behind(fs);

	behind->jobs = calloc(count, sizeof(struct job));
	behind->room = behind->jobs ? count : 0;
	return behind->jobs ? 0 : -ENOMEM;
}

void behind_drain(struct behind *behind)
{
	size_t count = behind->count;

	behind->count = 0;
	for (struct job *job = behind->jobs; job < behind->jobs + count; job++)
		operation_start(connection_engine(job->fs), &job->operation);
	for (struct job *job = behind->jobs; job < behind->jobs + count; job++) {
		if (job_wait(job) && !behind->failure)
			behind->failure = error_errno(&behind->error, -job->result,
						      "creating %.600s", job->operation.at.path);
		free((char *)job->operation.at.path);
	}
}

void behind_abandon(struct behind *behind)
{
	while (behind->count)
		free((char *)behind->jobs[--behind->count].operation.at.path);
	free(behind->jobs);
}

int behind_create(struct switchfs *fs, const char *path, uint32_t mode)
{
	struct behind *behind = connection_behind(fs);
	struct job *job = &behind->jobs[behind->count];
	int result = behind->failure ?: path ? path_check(path) : -EINVAL;
	char *copy = result ? NULL : strdup(path);

	if (!copy)
		return result ?: -ENOMEM;
	job_init(fs, job, OP_CREATE, NULL);
	job->operation.at.path = copy;
	job->operation.request.mode = mode & MODE_PERMISSIONS;
	if (++behind->count == behind->room)
		behind_drain(behind);
	return 0;
}

int connection_catch_up(struct switchfs *fs, struct error *error)
{
	struct behind *behind = connection_behind(fs);

	if (behind->count)
		behind_drain(behind);
	if (behind->failure)
		*error = behind->error;
	return behind->failure;
}

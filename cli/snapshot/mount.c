/* `switchfs snapshot mount`: a job that publishes nothing, behind a read-only mount. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/shared/mount_point.h"
#include "cli/snapshot/common.h"
#include "client/mount/mount.h"
#include "snapshot/job/job.h"

#define MOUNT_OPTIONS "ro,cache=3600,fsname=switchfs-snapshot"
#define MOUNT_MEMORY_BYTES (64 * MIB)

/* Until now its errors have gone to the caller. */
static int detach(int ready_fd, int log_fd, struct error *error)
{
	int null_fd = open("/dev/null", O_RDWR | O_CLOEXEC);
	bool has_failed = null_fd < 0 || (log_fd >= 0 && dup2(log_fd, STDERR_FILENO) < 0);

	if (ready_fd >= 0 && !has_failed)
		has_failed = setsid() < 0 || dup2(null_fd, STDIN_FILENO) < 0 ||
			     dup2(null_fd, STDOUT_FILENO) < 0 ||
			     (log_fd < 0 && dup2(null_fd, STDERR_FILENO) < 0) ||
			     write(ready_fd, "", 1) != 1;

	int result = has_failed ? error_errno(error, errno, "going into the background") : 0;

	if (null_fd >= 0)
		close(null_fd);
	return result;
}

static int serve(struct invocation *invocation, int ready_fd, int log_fd)
{
	struct job_options options = {places_whereabouts(&invocation->places),
				      {invocation->words[0]},
				      .input_count = 1,
				      .memory_bytes = MOUNT_MEMORY_BYTES,
				      .is_read_only = true};
	const char *directory = invocation->words[1];
	struct error *error = &invocation->error;
	struct switchfs_job *job;
	struct mount *mount;
	int result =
		job_options_complete(&options, error) ?: private_job_start(&job, &options, error);

	if (result)
		return (result == -EINVAL ? cli_usage : cli_fail)("%s", error->text);
	if (private_job_manifest(job)->has_shadows)
		cluster_enter_if_any(&invocation->places.cluster);
	result = mount_point_prepare(directory, error)
			 ?: mount_open(&mount, switchfs_job_fs(job),
				       &(struct claims){.role = KEY_TRUSTED}, directory,
				       MOUNT_OPTIONS, error);
	if (!result) {
		result = detach(ready_fd, log_fd, error) ?: mount_serve(mount, error);
		mount_close(mount);
	}
	switchfs_job_end(job);
	return result ? cli_fail("%s", error->text) : EXIT_DONE;
}

/* It forks first, as the job's threads and its hold belong to one process. */
static int serve_in_background(struct invocation *invocation, int log_fd)
{
	int ends[2], status = 0;
	pid_t child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
	char ready;

	if (child < 0)
		return cli_fail("going into the background: %s", strerror(errno));
	close(ends[!!child]);
	if (!child)
		return serve(invocation, ends[1], log_fd);
	if (read(ends[0], &ready, 1) == 1)
		return EXIT_DONE;
	waitpid(child, &status, 0);
	return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILED;
}

int verb_mount(struct invocation *invocation)
{
	const char *log = invocation->log;
	int log_fd = log ? open(log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644) : -1;

	if (log && log_fd < 0)
		return cli_fail("%s: %s", log, strerror(errno));

	int status = invocation->foreground ? serve(invocation, -1, log_fd)
					    : serve_in_background(invocation, log_fd);

	if (log_fd >= 0)
		close(log_fd);
	return status;
}

/* Starts programs inside a host's network namespace. */
#include "netns/process.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "netns/files.h"
#include "netns/pid.h"

#define EXIT_NOT_FOUND 127

int process_enter(const struct rig *rig, const struct host *host, struct error *error)
{
	int fd = open(run_path(rig, host->name, ".net").text, O_RDONLY | O_CLOEXEC);
	int code = fd < 0 || setns(fd, CLONE_NEWNET) ? errno : 0;

	if (fd >= 0)
		close(fd);
	if (code == EPERM)
		return error_set(error, code,
				 "not permitted to enter %s: that needs root with CAP_SYS_ADMIN",
				 host->name);
	if (code)
		return error_set(error, code,
				 "rig %s has lost the namespace of %s; clear it with `switchfs rig "
				 "down --keep --name %s` and raise it again",
				 rig->name, host->name, rig->name);

	/* So that the pins of a dispatcher on the rig's ports go down with the rig. */
	if (host_is_switch(host) && setenv("LIBXDP_BPFFS", run_path(rig, "bpf", "").text, 1))
		return error_errno(error, errno, "cannot set the environment");
	return 0;
}

int process_mark_home(struct error *error)
{
	static const char path[] = "/proc/thread-self/ns/net";
	int fd = open(path, O_RDONLY | O_CLOEXEC);

	return fd < 0 ? error_errno(error, errno, "%s", path) : fd;
}

void process_go_home(int home_fd)
{
	setns(home_fd, CLONE_NEWNET); /* fails only for a caller that could never leave */
	close(home_fd);
}

int process_own_path(char path[PATH_MAX], struct error *error)
{
	if (!realpath("/proc/self/exe", path))
		return error_errno(error, errno, "/proc/self/exe");
	return 0;
}

static _Noreturn void become(const struct rig *rig, const struct host *host,
			     const char *const argv[], int input_fd, int output_fd)
{
	static const char *const sbin_dirs[] = {"/usr/sbin", "/sbin"};
	struct error error;
	sigset_t none;

	/* Out of the terminal's reach first, so that its Ctrl-C is the parent's alone to handle. */
	setsid();
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	dup2(input_fd, STDIN_FILENO);
	dup2(output_fd, STDOUT_FILENO);
	dup2(output_fd, STDERR_FILENO);
	close_range(STDERR_FILENO + 1, ~0U, 0);

	if ((rig && process_enter(rig, host, &error)) ||
	    (chdir("/") && error_errno(&error, errno, "/"))) {
		dprintf(STDERR_FILENO, "%s\n", error.text);
		_exit(EXIT_FAILURE);
	}
	execvp(argv[0], (char *const *)argv);
	for (size_t i = 0; i < ARRAY_SIZE(sbin_dirs) && !strchr(argv[0], '/'); i++) {
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%s/%s", sbin_dirs[i], argv[0]);
		execv(path, (char *const *)argv);
	}
	dprintf(STDERR_FILENO, "%s: %s\n", argv[0], strerror(errno));
	_exit(EXIT_NOT_FOUND);
}

static pid_t launch(const struct rig *rig, const struct host *host, const char *const argv[],
		    const char *input, int output_fd, struct error *error)
{
	int input_fd = memfd_create("input", MFD_CLOEXEC);
	pid_t pid = input_fd < 0 || pwrite(input_fd, input, strlen(input), 0) < 0 ? -1 : fork();

	if (pid == 0)
		become(rig, host, argv, input_fd, output_fd);
	if (pid < 0)
		pid = error_errno(error, errno, "cannot start %s", argv[0]);
	if (input_fd >= 0)
		close(input_fd);
	return pid;
}

static int explain_exit(const struct host *host, const char *program, int status, int output_fd,
			struct error *error)
{
	char said[400] = "";

	if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_NOT_FOUND)
		return error_set(error, ENOENT,
				 "%s is not installed; `sudo make deps` installs it (a rig uses "
				 "iproute2, ethtool and nftables)",
				 program);
	if (pread(output_fd, said, sizeof(said) - 1, 0) <= 0)
		return error_set(error, EIO, "%s: %s failed", host->name, program);

	said[strcspn(said, "\n")] = '\0';
	return error_set(error, EIO, "%s: %s: %s", host->name, program, said);
}

int process_run(const struct rig *rig, const struct host *host, const char *const argv[],
		const char *input, struct error *error)
{
	int output_fd = memfd_create("output", MFD_CLOEXEC), status = 0, err = 0;
	pid_t pid;

	if (output_fd < 0)
		return error_errno(error, errno, "cannot start %s", argv[0]);

	signal(SIGCHLD,
	       SIG_DFL); /* if our parent ignored it, there would be no status to wait for */
	pid = launch(rig, host, argv, input, output_fd, error);
	if (pid < 0)
		err = pid;
	else if (waitpid(pid, &status, 0) < 0 || status)
		err = explain_exit(host, argv[0], status, output_fd, error);
	close(output_fd);
	return err;
}

int process_run_here(const char *const argv[], const char *input, struct error *error)
{
	return process_run(NULL, &(struct host){.name = "this machine"}, argv, input, error);
}

int process_spawn(const struct rig *rig, const struct host *host, const char *const argv[],
		  struct error *error)
{
	struct path log = state_path(rig, host->name, ".log");
	int log_fd = open(log.text, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0644);
	pid_t pid;
	int err;

	if (log_fd < 0)
		return error_errno(error, errno, "%s", log.text);

	pid = launch(rig, host, argv, "", log_fd, error);
	close(log_fd);
	if (pid < 0)
		return pid;

	err = pid_record(rig, host, pid, error);
	if (err)
		kill(pid, SIGKILL);
	return err;
}

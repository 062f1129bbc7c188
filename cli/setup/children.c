/* Starts, watches and stops the daemons of a standalone file system. */
#include "cli/setup/children.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "netns/process.h"

#define ANSWER_WAIT_US (50 * US_PER_MS)
#define PAUSE_US (5 * US_PER_MS)
#define START_PATIENCE_US (300 * US_PER_S)
#define STOP_PATIENCE_US (60 * US_PER_S)

/* In the order in which they stop: the data node is a client of the server. */
static struct child {
	const char *role;
	pid_t pid;
} children[] = {{.role = "data"}, {.role = "mds"}};

/* It leaves the child to be reaped later, so that its number stays ours. */
static bool has_ended(const struct child *child)
{
	siginfo_t info = {0};

	return child->pid > 0 && !waitid(P_PID, child->pid, &info, WEXITED | WNOHANG | WNOWAIT) &&
	       info.si_pid;
}

static void on_child(int number)
{
	int saved = errno;

	(void)number;
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		if (has_ended(&children[i]))
			kill(getpid(), SIGTERM);
	errno = saved;
}

/* A session of its own keeps Ctrl-C from it: the mount must flush through it first. */
static _Noreturn void become(const char *self, const char *role, const char *config_path,
			     pid_t parent)
{
	sigset_t none;

	setsid();
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	if (!prctl(PR_SET_PDEATHSIG, SIGTERM) && getppid() == parent)
		execl(self, self, role, "--host", "0", "--config", config_path, NULL);
	_exit(1);
}

int children_start(const char *config_path, struct error *error)
{
	struct sigaction action = {.sa_handler = on_child, .sa_flags = SA_RESTART | SA_NOCLDSTOP};
	pid_t parent = getpid();
	char self[PATH_MAX];
	int result = process_own_path(self, error);

	sigaction(SIGCHLD, &action, NULL);
	for (size_t i = ARRAY_SIZE(children); i-- > 0 && !result;) {
		children[i].pid = fork();
		if (children[i].pid == 0)
			become(self, children[i].role, config_path, parent);
		if (children[i].pid < 0)
			result = error_errno(error, errno, "cannot start %s0", children[i].role);
	}
	on_child(SIGCHLD); /* in case one ended before its number was known */
	return result;
}

static bool all_serve(struct switchfs *fs)
{
	struct switchfs_statfs space;

	for (uint32_t worker = 0; worker < control_config(fs)->mds.workers; worker++) {
		struct status status = {0};

		if (control_status(fs, worker, ANSWER_WAIT_US, &status) ||
		    !status_value(&status, "ready"))
			return false;
	}
	return !control_space(fs, 0, ANSWER_WAIT_US, &space);
}

int children_await(struct switchfs *fs, struct error *error)
{
	uint64_t deadline_us = clock_monotonic_us() + START_PATIENCE_US;

	while (!all_serve(fs)) {
		sigset_t pending;

		sigpending(&pending);
		if (sigismember(&pending, SIGTERM) || sigismember(&pending, SIGINT) ||
		    sigismember(&pending, SIGHUP))
			return error_set(error, EINTR, "interrupted");
		if (clock_monotonic_us() > deadline_us)
			return error_set(error, ETIMEDOUT, "the daemons do not serve: %s",
					 switchfs_error(fs));
		usleep(PAUSE_US);
	}
	return 0;
}

static int stop(struct child *child, struct error *error)
{
	uint64_t deadline_us = clock_monotonic_us() + STOP_PATIENCE_US;
	bool was_running = !has_ended(child);
	int status = 0;

	kill(child->pid, SIGTERM);
	while (!has_ended(child) && clock_monotonic_us() < deadline_us)
		usleep(PAUSE_US);
	kill(child->pid, SIGKILL);
	waitpid(child->pid, &status, 0);
	child->pid = 0;

	/* One that is still starting has no handler yet. */
	if (was_running && WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM)
		return 0;
	if (WIFSIGNALED(status))
		return error_set(error, ECHILD, "%s0 ended: %s", child->role,
				 strsignal(WTERMSIG(status)));
	return status ? error_set(error, ECHILD, "%s0 failed; its log is above", child->role) : 0;
}

int children_stop(struct error *error)
{
	int result = 0;

	signal(SIGCHLD, SIG_DFL);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		if (children[i].pid > 0)
			result = stop(&children[i], error) ?: result;
	return result;
}

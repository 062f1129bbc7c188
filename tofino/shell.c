/* bfshell passes a script's path to the driver's process, so script and report are files. */
#include "tofino/shell.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "netns/files.h"

#define PROGRAM "bfshell"
#define LIMIT_S 600
#define POLL_US (20 * US_PER_MS)
#define DIRECTORY "/tmp/switchfs-tofino-XXXXXX"

struct shell {
	char directory[sizeof(DIRECTORY)];
	char script[sizeof(DIRECTORY) + 16];
	char report[sizeof(DIRECTORY) + 16];
	char output[sizeof(DIRECTORY) + 16];
	pid_t pid;
	uint64_t started_us;
};

int shell_open(struct shell **result, struct error *error)
{
	struct shell *shell = must_alloc(sizeof(*shell));
	char directory[] = DIRECTORY;

	if (!mkdtemp(directory)) {
		free(shell);
		return error_errno(error, errno, DIRECTORY);
	}
	snprintf(shell->directory, sizeof(shell->directory), "%s", directory);
	snprintf(shell->script, sizeof(shell->script), "%s/script.py", directory);
	snprintf(shell->report, sizeof(shell->report), "%s/report.json", directory);
	snprintf(shell->output, sizeof(shell->output), "%s/output", directory);
	*result = shell;
	return 0;
}

static void end_script(struct shell *shell)
{
	if (shell->pid) {
		kill(shell->pid, SIGKILL);
		waitpid(shell->pid, NULL, 0);
	}
	shell->pid = 0;
}

void shell_close(struct shell *shell)
{
	struct error ignored;

	if (!shell)
		return;
	end_script(shell);
	remove_tree(shell->directory, &ignored);
	free(shell);
}

static int spawn(struct shell *shell, struct error *error)
{
	char *words[] = {PROGRAM, "-b", shell->script, NULL};
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;
	sigset_t none;
	int code;

	sigemptyset(&none);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
	posix_spawn_file_actions_init(&files);
	posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
	posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, shell->output,
					 O_WRONLY | O_CREAT | O_TRUNC, 0600);
	posix_spawn_file_actions_adddup2(&files, STDOUT_FILENO, STDERR_FILENO);
	code = posix_spawnp(&shell->pid, PROGRAM, &files, &attributes, words, environ);
	posix_spawn_file_actions_destroy(&files);
	posix_spawnattr_destroy(&attributes);

	shell->started_us = clock_monotonic_us();
	if (code)
		shell->pid = 0;
	if (code == ENOENT)
		return error_set(error, code,
				 PROGRAM " is not on PATH: run this on the Tofino's own computer, "
					 "and add $SDE_INSTALL/bin");
	return code ? error_errno(error, code, PROGRAM) : 0;
}

int shell_start(struct shell *shell, const struct tofino_plan *plan, struct tofino_task task,
		struct error *error)
{
	FILE *file = fopen(shell->script, "we");
	int err;

	if (!file)
		return error_errno(error, errno, "%s", shell->script);
	unlink(shell->report);
	task.report_path = shell->report;
	err = tofino_write_script(plan, &task, file, error);
	fclose(file);
	return err ?: spawn(shell, error);
}

static int read_report(const struct shell *shell, json_t **report, struct error *error)
{
	json_t *json = json_load_file(shell->report, 0, NULL);
	const char *failure = json_string_value(json_object_get(json, "error"));
	char buffer[512];
	int fd, err;

	if (json && !failure) {
		*report = json;
		return 0;
	}
	if (failure) {
		err = error_set(error, EIO, "BfRt refused: %s; is the program switchfs loaded?",
				failure);
		json_decref(json);
		return err;
	}
	fd = open(shell->output, O_RDONLY | O_CLOEXEC);
	err = error_set(error, EIO,
			PROGRAM " did not run the script; is bf_switchd up? It said: %s",
			fd < 0 ? "" : read_last_line(fd, buffer, sizeof(buffer)));
	if (fd >= 0)
		close(fd);
	return err;
}

int shell_collect(struct shell *shell, json_t **report, struct error *error)
{
	if (waitpid(shell->pid, NULL, WNOHANG)) {
		shell->pid = 0;
		return read_report(shell, report, error);
	}
	if (clock_monotonic_us() - shell->started_us < LIMIT_S * US_PER_S)
		return -EAGAIN;
	end_script(shell);
	return error_set(error, ETIMEDOUT, PROGRAM " did not end within %d s", LIMIT_S);
}

static bool is_interrupted(void)
{
	sigset_t pending;

	sigpending(&pending);
	return sigismember(&pending, SIGTERM) || sigismember(&pending, SIGINT);
}

int shell_run(struct shell *shell, const struct tofino_plan *plan, struct tofino_task task,
	      json_t **report, struct error *error)
{
	int err = shell_start(shell, plan, task, error);

	if (err)
		return err;
	while ((err = shell_collect(shell, report, error)) == -EAGAIN) {
		if (is_interrupted())
			return error_set(error, EINTR, "interrupted while " PROGRAM " ran");
		usleep(POLL_US);
	}
	return err;
}

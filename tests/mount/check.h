/* What the programs that run on two mounts share. */
#pragma once

#include <err.h>
#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition)                                                                           \
	((condition) ? (void)0 : err(1, "%s:%d: %s; errno", __FILE__, __LINE__, #condition))
#define CHECK_FAILS(call, code) CHECK((call) == -1 && errno == (code))

/* Runs the function in a child, which exits with its result. */
static inline pid_t spawn(int (*function)(int), int argument)
{
	pid_t pid = fork();

	CHECK(pid >= 0);
	if (pid == 0) {
		alarm(60);
		_exit(function(argument));
	}
	return pid;
}

static inline int exit_status(pid_t pid)
{
	int status;

	CHECK(waitpid(pid, &status, 0) == pid && WIFEXITED(status));
	return WEXITSTATUS(status);
}

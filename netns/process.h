/* Runs programs on a rig's hosts. */
#pragma once

#include "netns/layout.h"

/* Moves the calling thread into the host's network namespace. */
int process_enter(const struct rig *rig, const struct host *host, struct error *error);

/* Both bracket a stay in another network namespace. The first returns an fd for the second. */
int process_mark_home(struct error *error);
void process_go_home(int home_fd);

/* The path of the running binary. */
int process_own_path(char path[PATH_MAX], struct error *error);

/*
 * Runs a program to its end, with this text as its input. A name without a slash is looked for on
 * PATH and in the sbin directories. On failure the error is what the program said.
 */
int process_run(const struct rig *rig, const struct host *host, const char *const argv[],
		const char *input, struct error *error);

/* The same, in the caller's own network. */
int process_run_here(const char *const argv[], const char *input, struct error *error);

/* Starts the host's daemon in a session of its own, with its output in HOST.log. */
int process_spawn(const struct rig *rig, const struct host *host, const char *const argv[],
		  struct error *error);

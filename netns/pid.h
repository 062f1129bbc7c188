/* Finds and ends a rig's processes, without ever hitting a pid that was used again. */
#pragma once

#include <sys/types.h>

#include "netns/layout.h"

int pid_record(const struct rig *rig, const struct host *host, pid_t pid, struct error *error);

/* The pid of the host's daemon, or 0 if it is not running. */
pid_t pid_of_daemon(const struct rig *rig, const struct host *host);

/* Signals the host's daemon, if it runs, and waits for its end. SIGKILL follows if it lingers. */
int pid_end_daemon(const struct rig *rig, const struct host *host, int signal_number,
		   struct error *error);

/* Likewise with SIGTERM: the daemons, then all else on the hosts but the caller's own ancestors. */
int pid_end_all(const struct rig *rig, struct error *error);

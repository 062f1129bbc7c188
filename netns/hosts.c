/* What is done to one host of a rig that is up: enter it, kill its daemon, and start that again. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "netns/daemons.h"
#include "netns/pid.h"
#include "netns/process.h"
#include "netns/rig.h"

static int open_host(struct rig *rig, const char *name, struct host *host, const char *host_name,
		     struct error *error)
{
	int err = layout_open(rig, name, error);

	return err < 0 ? err : host_find(rig, host_name, host, error);
}

static int enter(struct rig *rig, const char *name, const char *host_name, struct error *error)
{
	struct host host;
	int err = open_host(rig, name, &host, host_name, error);

	if (!err)
		err = process_enter(rig, &host, error);
	if (!err && (setenv("SWITCHFS_CONFIG", state_path(rig, RIG_CONFIG_FILE, "").text, 1) ||
		     setenv("SWITCHFS_RIG", rig->name, 1)))
		err = error_errno(error, errno, "cannot set the environment");
	return err;
}

int rig_enter(const char *name, const char *host, struct error *error)
{
	struct rig rig;

	return enter(&rig, name, host, error);
}

int rig_exec(const char *name, const char *host, char *const argv[], struct error *error)
{
	const char *inherited = getenv("PATH");
	struct rig rig;
	int err = enter(&rig, name, host, error);
	char *path;

	if (err)
		return err;
	if (asprintf(&path, "%s:%s", run_path(&rig, "bin", "").text,
		     inherited && *inherited ? inherited : "/usr/sbin:/usr/bin:/sbin:/bin") < 0)
		return error_errno(error, ENOMEM, "PATH");

	if (setenv("PATH", path, 1) == 0)
		execvp(argv[0], argv);
	error_errno(error, errno, "%s", argv[0]);
	free(path);
	return -ENOEXEC;
}

/* Returns the fd of the rig's lock. */
static int lock_daemon(struct rig *rig, const char *name, struct host *host, const char *host_name,
		       struct error *error)
{
	int err = open_host(rig, name, host, host_name, error);

	if (err < 0)
		return err;
	if (host->role == HOST_CLIENT)
		return error_set(error, EINVAL,
				 "%s has no daemon; every host but the clients has one",
				 host->name);
	return layout_lock(rig, error);
}

int rig_kill(const char *name, const char *host_name, struct error *error)
{
	struct host host;
	struct rig rig;
	int lock_fd = lock_daemon(&rig, name, &host, host_name, error), err;

	if (lock_fd < 0)
		return lock_fd;

	err = pid_end_daemon(&rig, &host, SIGKILL, error);
	if (!err && host_is_switch(&host))
		err = daemon_stop_switch(&rig, &host, error);
	close(lock_fd);
	return err;
}

static int start(const char *name, const char *host_name, bool end_first, struct error *error)
{
	struct host host;
	struct rig rig;
	int lock_fd = lock_daemon(&rig, name, &host, host_name, error), err = 0;

	if (lock_fd < 0)
		return lock_fd;

	if (end_first)
		err = pid_end_daemon(&rig, &host, SIGTERM, error);
	if (!err && !pid_of_daemon(&rig, &host))
		err = daemon_start(&rig, &host, error);

	close(lock_fd); /* others may be started, or this one killed, while it recovers */
	return err ? err : daemons_await(&rig, &host, error);
}

int rig_start(const char *name, const char *host, struct error *error)
{
	return start(name, host, false, error);
}

int rig_restart(const char *name, const char *host, struct error *error)
{
	return start(name, host, true, error);
}

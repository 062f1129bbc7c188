/* `rig up` and `rig down`. */
#include <errno.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "netns/daemons.h"
#include "netns/files.h"
#include "netns/links/borrow.h"
#include "netns/links/network.h"
#include "netns/mount.h"
#include "netns/pid.h"
#include "netns/process.h"
#include "netns/rig.h"
#include "netns/state/state.h"

/* So that Ctrl-C leaves no half of a rig. It takes effect when the mask is restored. */
static sigset_t hold_signals(void)
{
	sigset_t held, before;

	sigemptyset(&held);
	sigaddset(&held, SIGINT);
	sigaddset(&held, SIGTERM);
	sigaddset(&held, SIGHUP);
	sigprocmask(SIG_BLOCK, &held, &before);
	return before;
}

static int refuse_existing(struct rig *rig, struct error *error)
{
	bool alive = false;

	layout_read(rig);
	for (unsigned int i = 0; i < host_count(rig); i++) {
		struct host host = host_at(rig, i);

		alive = alive || pid_of_daemon(rig, &host);
	}
	if (alive && access(run_path(rig, "complete", "").text, F_OK) == 0)
		return error_set(
			error, EEXIST,
			"rig %s is already up; choose another --name, or take it down with "
			"`switchfs rig down --name %s`",
			rig->name, rig->name);
	return error_set(error, EEXIST,
			 "rig %s was left by a crash; clear it with `switchfs rig down --name %s`, "
			 "and add --keep to save its files",
			 rig->name, rig->name);
}

/* Returns the lock's fd. */
static int claim(struct rig *rig, struct error *error)
{
	int err = make_directories(RIG_RUN_ROOT, error), lock_fd;
	bool made;

	if (err < 0)
		return err;

	made = mkdir(rig->run_dir, 0755) == 0;
	if (!made && errno != EEXIST)
		return error_errno(error, errno, "%s", rig->run_dir);

	lock_fd = layout_lock(rig, error);
	if (made || lock_fd < 0)
		return lock_fd;

	err = refuse_existing(rig, error);
	close(lock_fd);
	return err;
}

static int link_command(const struct rig *rig, struct error *error)
{
	struct path link = run_path(rig, "bin/switchfs", "");
	char self[PATH_MAX];
	int err = process_own_path(self, error);

	if (!err && (mkdir(run_path(rig, "bin", "").text, 0755) || symlink(self, link.text)))
		err = error_errno(error, errno, "%s", link.text);
	return err;
}

static int raise_hosts(const struct rig *rig, const struct rig_options *options,
		       struct error *error)
{
	int err = link_command(rig, error);

	if (!err)
		err = network_create(rig, error) ?: borrow_all(rig, options, error);
	for (unsigned int i = 0; i < daemon_count(rig) && !err; i++) {
		struct host host = host_at(rig, i);

		err = host_has_left(rig, &host) ? 0 : daemon_start(rig, &host, error);
	}
	if (!err)
		err = daemons_await(rig, NULL, error);
	return err ? err : write_text(run_path(rig, "complete", "").text, "", error);
}

static int lower_hosts(const struct rig *rig, struct error *error)
{
	int err;

	unlink(run_path(rig, "complete", "").text);
	err = mounts_remove(rig, error) ?: pid_end_all(rig, error) ?: borrow_return(rig, error);
	if (!err)
		network_destroy(rig);
	return err;
}

static int up(struct rig *rig, const struct rig_options *options, struct error *error)
{
	struct error ignored; /* while undoing, the first error is the one to report */
	struct state *state;
	int err = state_prepare(&state, rig, options, error);
	bool undone;

	if (!err)
		err = raise_hosts(rig, options, error);
	undone = err && lower_hosts(rig, &ignored) == 0;

	state_finish(state, rig, !undone);
	if (undone)
		remove_tree(rig->run_dir, &ignored);
	return err;
}

static int down(struct rig *rig, bool keep, struct error *error)
{
	int err;

	layout_read(rig);
	err = lower_hosts(rig, error);
	if (!err && !keep && *rig->state_dir)
		err = state_remove(rig, error);
	return err ? err : remove_tree(rig->run_dir, error);
}

int rig_up(const char *name, const struct rig_options *options, struct error *error)
{
	struct rig rig;
	int err = layout_init(&rig, name, error), lock_fd;
	sigset_t mask;

	if (!err)
		err = borrow_check(options, error);
	if (err)
		return err;

	mask = hold_signals();
	lock_fd = claim(&rig, error);
	err = lock_fd < 0 ? lock_fd : up(&rig, options, error);
	if (lock_fd >= 0)
		close(lock_fd);
	sigprocmask(SIG_SETMASK, &mask, NULL);
	return err;
}

int rig_down(const char *name, const char *state_dir, bool keep, struct error *error)
{
	struct rig rig;
	int err = layout_init(&rig, name, error), lock_fd;
	sigset_t mask;

	if (err)
		return err;

	lock_fd = layout_lock(&rig, error);
	if (lock_fd == -ENOENT) {
		err = state_locate(&rig, state_dir, error);
		return err || keep ? err : state_remove(&rig, error);
	}
	if (lock_fd < 0)
		return lock_fd;

	mask = hold_signals();
	err = down(&rig, keep, error);
	close(lock_fd);
	sigprocmask(SIG_SETMASK, &mask, NULL);
	return err;
}

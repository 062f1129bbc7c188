/* `switchfs standalone`: a whole file system in one directory, on loopback, and its mount. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/setup/children.h"
#include "cli/setup/local_config.h"
#include "cli/shared/mount_point.h"
#include "client/mount/mount.h"
#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/io/directory.h"

static const char help[] =
	"Usage: switchfs standalone DIR [--mount DIR | --no-mount] [-o OPTIONS] [--set "
	"SETTING]...\n"
	"\n"
	"Serves a whole file system from DIR, which is new, empty or from an earlier run, and "
	"mounts\n"
	"it on DIR/mnt. It needs no root, and serves only on loopback. Ctrl-C, SIGTERM or "
	"unmounting\n"
	"syncs and ends it. Other commands reach it with --config DIR/switchfs.conf.\n"
	"\n"
	"  --mount DIR      Mount it there instead\n"
	"  --no-mount       Only serve it\n"
	"  -o OPTIONS       As for `switchfs mount`\n"
	"  --set SECTION.KEY=VALUE   Any key of `switchfs config keys`; it holds for later runs "
	"too\n"
	"\n"
	"Examples:\n"
	"  switchfs standalone ~/switchfs\n"
	"  switchfs standalone /srv/store --mount /mnt/switchfs --set mds.memory=1GiB\n";

struct standalone {
	char home[PATH_MAX];
	char config_path[PATH_MAX];
	char mount_point[PATH_MAX]; /* "" for none */
	char options[PATH_MAX];
	bool has_wrong_options;
	sigset_t ending;
};

/* A new file system's root is root's, where its user could make nothing. */
static int claim_root(struct switchfs *fs, struct error *error)
{
	struct switchfs_stat root;
	int result;

	switchfs_set_user(fs, 0, 0, NULL, 0);
	result = switchfs_stat(fs, "/", &root);
	if (!result && root.uid == 0 && root.entries == 0 && geteuid() != 0)
		result = switchfs_chown(fs, "/", geteuid(), getegid());
	return result ? error_errno(error, -result, "the root directory") : 0;
}

static void announce(const char *what, const char *path)
{
	char escaped[4 * PATH_MAX];

	printf("%s %s; Ctrl-C ends it\n", what, text_escape(escaped, sizeof(escaped), path));
	fflush(stdout);
}

static int serve(struct standalone *run, struct switchfs *fs, const struct claims *claims,
		 struct error *error)
{
	struct mount *mount;
	int result = children_await(fs, error) ?: claim_root(fs, error), received;

	if (result)
		return result;
	if (!*run->mount_point) {
		announce("Serving with --config", run->config_path);
		sigwait(&run->ending, &received);
		return 0;
	}
	result = mount_open(&mount, fs, claims, run->mount_point, run->options, error);
	run->has_wrong_options = result == -EINVAL;
	if (result)
		return result;
	announce("Mounted on", run->mount_point);
	result = mount_serve(mount, error);
	mount_close(mount);
	return result;
}

static int connect_and_serve(struct standalone *run, struct error *error)
{
	struct client_key key;
	struct config config;
	struct switchfs *fs;
	int result;

	if (config_load(&config, run->config_path, error) || key_load(&key, &config, error) ||
	    control_connect(&fs, &config, &key, error))
		return -EIO;
	result = serve(run, fs, &key.claims, error);
	switchfs_disconnect(fs);
	return result == -EINTR ? 0 : result;
}

static int run_daemons(struct standalone *run, int home_fd, struct error *error)
{
	int result;

	sigemptyset(&run->ending);
	sigaddset(&run->ending, SIGTERM);
	sigaddset(&run->ending, SIGINT);
	sigaddset(&run->ending, SIGHUP);
	sigprocmask(SIG_BLOCK, &run->ending, NULL);
	signal(SIGPIPE, SIG_IGN);

	result = children_start(run->config_path, error) ?: connect_and_serve(run, error);
	result = children_stop(error) ?: result;
	/* The data node syncs only what it is asked to. */
	if (syncfs(home_fd) && !result)
		result = error_errno(error, errno, "syncing %s", run->home);
	return result;
}

static int run_in(struct standalone *run, const char *directory, const char *mount_point,
		  const struct settings_given *settings, struct error *error)
{
	int fd = directory_claim(directory, error), result = 0;

	if (fd < 0)
		return fd;
	if (!realpath(directory, run->home))
		result = error_errno(error, errno, "%s", directory);
	else if (strlen(run->home) > HOME_MAX_BYTES)
		result = error_set(error, ENAMETOOLONG, "%.80s...: over %d bytes", run->home,
				   HOME_MAX_BYTES);

	home_path(run->config_path, run->home, HOME_CONFIG);
	if (!mount_point)
		home_path(run->mount_point, run->home, "mnt");
	else
		snprintf(run->mount_point, sizeof(run->mount_point), "%s", mount_point);

	result = result ?: local_config_prepare(run->home, settings, error);
	if (!result && *run->mount_point)
		result = mount_point_prepare(run->mount_point, error);
	result = result ?: run_daemons(run, fd, error);
	close(fd);
	return result;
}

int cmd_standalone(int argc, char **argv)
{
	const char *lists[CLI_MAX_OPTION_LISTS], *mount_point = NULL;
	struct settings_given settings = {0};
	struct standalone run = {0};
	unsigned int list_count = 0;
	bool no_mount = false;
	const struct cli_option options[] = {
		{"mount", .text = &mount_point},
		{"no-mount", .flag = &no_mount},
		{"options", 'o', .text = lists, .count = &list_count, .max = CLI_MAX_OPTION_LISTS},
		{"set", .text = settings.list, .count = &settings.count, .max = HOME_MAX_SETTINGS},
		{0},
	};
	struct config scratch;
	struct error error;

	if (cli_parse(argc, argv, options, help) != 1 || !*argv[0])
		return cli_usage(
			"standalone: expected one directory; see `switchfs standalone --help`");
	if (no_mount && (mount_point || list_count))
		return cli_usage("standalone: --no-mount goes with neither --mount nor -o");
	cli_join_options(run.options, sizeof(run.options), lists, list_count);
	config_defaults(&scratch);
	if (home_apply(&scratch, &settings, &error))
		return cli_usage("%s", error.text);

	if (run_in(&run, argv[0], no_mount ? "" : mount_point, &settings, &error))
		return (run.has_wrong_options ? cli_usage : cli_fail)("%s", error.text);
	return EXIT_DONE;
}

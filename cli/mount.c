/* `switchfs mount`: mounts the file system, and serves the mount. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/shared/cluster.h"
#include "client/mount/mount.h"
#include "common/auth/key_file.h"
#include "common/base/log.h"

static const char help[] =
	"Usage: switchfs mount DIR [-o OPTION[,OPTION]...] [--foreground] [--log FILE]\n"
	"\n"
	"Mounts the file system on DIR, and goes on in the background. `umount DIR` ends it.\n"
	"\n"
	"  -o cache=SECONDS How long others' changes may go unseen (default 1; 0 for no cache)\n"
	"  -o spin=US       How long to poll before sleeping (default 300 microseconds)\n"
	"  -o OPTION        One of FUSE's, such as ro, suid, dev or noexec\n"
	"  -f, --foreground Stay, and log to standard error\n"
	"  --log FILE       Append the log to this file\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs mount /mnt/switchfs --config /etc/switchfs/switchfs.conf -o cache=0\n";

/* The mount is there already, so the caller may use it as soon as we return. */
static int detach(bool foreground, int log_fd, struct error *error)
{
	if ((!foreground && daemon(0, 0)) || (log_fd >= 0 && dup2(log_fd, STDERR_FILENO) < 0))
		return error_errno(error, errno, "going into the background");
	return 0;
}

static int serve(struct switchfs *fs, const struct claims *claims, const char *directory,
		 const char *options, bool foreground, int log_fd)
{
	struct mount *mount;
	struct error error;
	int result = mount_open(&mount, fs, claims, directory, options, &error);

	if (result)
		return result == -EINVAL ? cli_usage("%s", error.text) : cli_fail("%s", error.text);

	result = detach(foreground, log_fd, &error);
	if (!result) {
		log_info("mounted on %s", directory);
		result = mount_serve(mount, &error);
	}
	mount_close(mount);
	return result ? cli_fail("%s", error.text) : EXIT_DONE;
}

static int run(const struct cluster *cluster, const char *directory, const char *options,
	       bool foreground, int log_fd)
{
	struct client_key key;
	struct config config;
	struct switchfs *fs;
	struct error error;

	if (cluster_load(cluster, &config))
		return EXIT_FAILED;
	log_set_level(config.monitor.log_level);
	if (key_load(&key, &config, &error) || control_connect(&fs, &config, &key, &error))
		return cli_fail("%s", error.text);

	int status = serve(fs, &key.claims, directory, options, foreground, log_fd);

	switchfs_disconnect(fs);
	return status;
}

int cmd_mount(int argc, char **argv)
{
	const char *lists[CLI_MAX_OPTION_LISTS], *log_path = NULL;
	struct cluster cluster = {0};
	unsigned int list_count = 0;
	bool foreground = false;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"options", 'o', .text = lists, .count = &list_count, .max = CLI_MAX_OPTION_LISTS},
		{"foreground", 'f', .flag = &foreground},
		{"log", .text = &log_path},
		{0},
	};
	char list[PATH_MAX];

	if (cli_parse(argc, argv, options, help) != 1)
		return cli_usage("mount: expected one directory; see `switchfs mount --help`");
	cli_join_options(list, sizeof(list), lists, list_count);

	int log_fd =
		log_path ? open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644) : -1;

	if (log_path && log_fd < 0)
		return cli_fail("%s: %s", log_path, strerror(errno));

	int status = run(&cluster, argv[0], list, foreground, log_fd);

	if (log_fd >= 0)
		close(log_fd);
	return status;
}

/* `switchfs job run`: serves a private namespace to a command, and publishes it if that succeeds.
 */
#include "snapshot/job/job.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/shared/mount_point.h"
#include "cli/snapshot/common.h"
#include "client/mount/mount.h"
#include "netns/process.h"

static const char help[] =
	"Usage: switchfs job run [--from SNAPSHOT]... [--publish NAME] [--mount DIR] -- "
	"COMMAND...\n"
	"\n"
	"Runs the command with a private namespace that starts as the union of the snapshots. If "
	"it\n"
	"succeeds, the namespace is published. It needs no cluster and no root, and exits with "
	"the\n"
	"command's status, or with 1 if publishing fails.\n"
	"\n"
	"  --from SNAPSHOT  An input; with none, the namespace starts empty\n"
	"  --publish NAME   The result's name; without it, the result is dropped\n"
	"  --mount DIR      Where the command finds the namespace; it is made if need be\n"
	"  -o OPTIONS       As for `switchfs mount`\n"
	"  --label KEY=VALUE   Attach it to the result\n"
	"  --conflicts RULE For a file that several inputs or ranks have changed: "
	"last-writer-wins\n"
	"                   (default: the last input, the highest rank), first-wins or fail\n"
	"  --rank K --ranks N  This is one of N processes, whose results are merged (default: as "
	"MPI\n"
	"                   or Slurm says)\n"
	"  --job-id TEXT    Tells their results from those of an earlier try (default: the same)\n"
	"  --type 1|2       2 starts servers, which the command's processes join through the "
	"library\n"
	"                   or another `switchfs job run`, and where they see each other's "
	"changes\n"
	"  --servers N      How many (default: 2)\n"
	"  --listen ADDRESS Where they listen (default: 127.0.0.1)\n"
	"  --write-behind N Type 2: the library's creates return at once, and leave N at a time\n"
	"  --memory SIZE    For records in memory (default: 256MiB)\n" STORE_HELP
	"  --config FILE    The cluster that has an input's data (default: $SWITCHFS_CONFIG)\n"
	"  --name RIG       The same for a rig\n"
	"\n"
	"Examples:\n"
	"  switchfs job run --from genomes --publish aligned --mount ~/job -- ./align ~/job\n"
	"  srun switchfs job run --from genomes --publish counted --mount /tmp/job -- ./count\n"
	"  switchfs job run --type 2 --servers 4 --publish meshes -- mpirun ./mesher\n";

/* With this, the mount goes when its process does, however that ends. */
#define MOUNT_OPTIONS "auto_unmount,fsname=switchfs-job"
#define OWN_OPTIONS 8 /* of the command, before those that it passes on as text */
#define STATUS_OF_SIGNAL 128
#define CANNOT_RUN 126
#define NOT_FOUND 127

struct launch {
	struct places places;
	const char *directory;
	char mount_options[PATH_MAX];
	char **command;
	struct switchfs_job *job;
	struct mount *mount;
	sigset_t handled, before;
	int home_fd; /* the network that it was started in */
	int ending;  /* a signal that has asked for the end */
	struct error error;
};

static _Noreturn void become_command(const struct launch *launch)
{
	if (launch->home_fd >= 0)
		process_go_home(launch->home_fd);
	sigprocmask(SIG_SETMASK, &launch->before, NULL);
	execvp(launch->command[0], launch->command);

	int code = errno;

	cli_fail("%s: %s", launch->command[0], strerror(code));
	_exit(code == ENOENT ? NOT_FOUND : CANNOT_RUN);
}

/* It serves on after a signal, so that the command can clean up. A terminal signals both. */
static int await_command(struct launch *launch, pid_t child, int signal_fd)
{
	struct signalfd_siginfo signal;
	int status = 0;

	while (!waitpid(child, &status, WNOHANG)) {
		if (launch->mount && mount_serve_until(launch->mount, signal_fd, &launch->error)) {
			cli_fail("%s", launch->error.text);
			launch->ending = SIGTERM;
			kill(child, SIGTERM);
		}
		if (read(signal_fd, &signal, sizeof(signal)) != sizeof(signal) ||
		    signal.ssi_signo == SIGCHLD)
			continue;
		launch->ending = (int)signal.ssi_signo;
		if (signal.ssi_code != SI_KERNEL)
			kill(child, launch->ending);
	}
	if (WIFSIGNALED(status))
		return STATUS_OF_SIGNAL + WTERMSIG(status);
	return WEXITSTATUS(status) ?: launch->ending ? STATUS_OF_SIGNAL + launch->ending : 0;
}

static int run_command(struct launch *launch)
{
	int signal_fd = signalfd(-1, &launch->handled, SFD_CLOEXEC);
	pid_t child = signal_fd < 0 ? -1 : fork();

	if (!child)
		become_command(launch);

	int status = child < 0 ? cli_fail("%s: %s", launch->command[0], strerror(errno))
			       : await_command(launch, child, signal_fd);

	if (signal_fd >= 0)
		close(signal_fd);
	return status;
}

static int prepare(struct launch *launch)
{
	struct error *error = &launch->error;
	int result = private_job_invite(launch->job, error);

	if (!result && private_job_manifest(launch->job)->has_shadows) {
		launch->home_fd = process_mark_home(&(struct error){0});
		cluster_enter_if_any(&launch->places.cluster);
	}
	if (result || !launch->directory)
		return result;
	return mount_point_prepare(launch->directory, error)
		       ?: mount_open(&launch->mount, switchfs_job_fs(launch->job),
				     &(struct claims){.role = KEY_TRUSTED}, launch->directory,
				     launch->mount_options, error);
}

static int run(struct launch *launch, const struct job_options *options)
{
	struct error *error = &launch->error;
	int result = private_job_start(&launch->job, options, error);

	if (result)
		return (result == -EINVAL ? cli_usage : cli_fail)("%s", error->text);
	sigemptyset(&launch->handled);
	for (const int *number = (int[]){SIGCHLD, SIGTERM, SIGINT, SIGHUP, SIGQUIT, 0}; *number;)
		sigaddset(&launch->handled, *number++);
	signal(SIGCHLD, SIG_DFL);
	sigprocmask(SIG_BLOCK, &launch->handled, &launch->before);

	int status = prepare(launch) ? cli_fail("%s", error->text) : run_command(launch);

	if (launch->mount)
		mount_close(launch->mount);
	if (launch->home_fd >= 0)
		process_go_home(launch->home_fd);
	if (!status) {
		sigprocmask(SIG_SETMASK, &launch->before, NULL);
		result = private_job_publish(launch->job, error);
		status = result < 0 ? cli_fail("%s", error->text) : EXIT_DONE;
	}
	if (result > 0)
		print_if_unregistered(private_job_manifest(launch->job));
	switchfs_job_end(launch->job);
	return status;
}

static const char *joined_command(char text[SOURCE_BYTES], char **words)
{
	*text = '\0';
	for (size_t used = 0; *words && used < SOURCE_BYTES; words++)
		used += snprintf(text + used, SOURCE_BYTES - used, "%s%s", used ? " " : "", *words);
	return text;
}

int cmd_job(int argc, char **argv)
{
	static const char *const keys[] = {"publish", "conflicts", "rank",    "ranks",
					   "job-id",  "type",	   "servers", "write-behind",
					   "listen",  "memory"};
	static struct launch launch = {.home_fd = -1};
	struct job_options own = {.merging.on_conflict = print_conflict};
	const char *values[ARRAY_SIZE(keys)] = {0}, *lists[CLI_MAX_OPTION_LISTS] = {MOUNT_OPTIONS};
	unsigned int list_count = 1;
	struct cli_option options[OWN_OPTIONS + ARRAY_SIZE(keys) + 1] = {
		{"options", 'o', .text = lists, .count = &list_count, .max = CLI_MAX_OPTION_LISTS},
		PLACES_OPTIONS(launch.places),
		{"mount", .text = &launch.directory},
		{"from", .text = own.inputs, .count = &own.input_count, .max = MAX_INPUTS},
		{"label", .text = own.labels, .count = &own.label_count, .max = MAX_LABELS},
	};
	char command[SOURCE_BYTES];
	int dashes = 0, result = 0;

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		options[OWN_OPTIONS + i] = (struct cli_option){keys[i], .text = &values[i]};
	while (dashes < argc && strcmp(argv[dashes], "--"))
		dashes++;
	if (cli_parse(dashes, argv, options, help) != 1 || strcmp(argv[0], "run") ||
	    dashes + 1 >= argc)
		return cli_usage(
			"job: expected `run [OPTION]... -- COMMAND`; see `switchfs job --help`");
	cli_join_options(launch.mount_options, sizeof(launch.mount_options), lists, list_count);
	launch.command = argv + dashes + 1;
	own.command = joined_command(command, launch.command);
	own.whereabouts = places_whereabouts(&launch.places);
	for (size_t i = 0; i < ARRAY_SIZE(keys) && !result; i++)
		result = values[i] ? job_options_set(&own, keys[i], values[i], &launch.error) : 0;
	if (result || job_options_complete(&own, &launch.error))
		return cli_usage("%s", launch.error.text);
	if (!launch.directory && own.type == 1)
		return cli_usage(
			"job run: needs --mount DIR, or --type 2 for programs that join it");
	if (*(getenv(JOB_VARIABLE) ?: "") && (own.publish || own.input_count || own.type == 2))
		return cli_usage(
			"job run: within a job of type 2 it joins that, and takes only --mount; "
			"unset " JOB_VARIABLE " to start another");
	return run(&launch, &own);
}

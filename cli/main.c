/* The `switchfs` command: picks the subcommand, and makes sure that its output was written. */
#include <errno.h>
#include <string.h>

#include "cli/cli.h"

#define VERSION "0.1.0"

static const struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
} commands[] = {
	{"standalone", cmd_standalone, "Serve and mount a whole file system on this host alone"},
	{"init", cmd_init, "Write the config and the keys of a new cluster"},
	{"doctor", cmd_doctor, "Check this host and its way to the cluster, and name the cures"},
	{"rig", cmd_rig, "Run a whole cluster in network namespaces on this machine"},
	{"mount", cmd_mount, "Mount the file system, so that any program can use it"},
	{"fs", cmd_fs, "Make, list, change and remove files and directories"},
	{"status", cmd_status, "Show which nodes are up, and their counters"},
	{"top", cmd_top, "Show rates, latencies and the hottest directories, live"},
	{"cluster", cmd_cluster, "Add or remove a server or a data node while clients run"},
	{"fsck", cmd_fsck, "Check the namespace on all servers, and mend it"},
	{"quota", cmd_quota, "Limit the bytes and inodes of a tree"},
	{"policy", cmd_policy, "Choose replication or erasure coding for a directory or a file"},
	{"scrub", cmd_scrub, "Check all file data on the data nodes, and mend it"},
	{"snapshot", cmd_snapshot, "Take, compare, mount, merge and import immutable trees"},
	{"job", cmd_job, "Run a program in a private namespace, from snapshots to a new one"},
	{"dump", cmd_dump, "Write a tree with its data as JSON Lines, for a backup"},
	{"load", cmd_load, "Restore a tree from a dump"},
	{"bench", cmd_bench, "Measure the rate and latency of an operation"},
	{"key", cmd_key, "Make the secret; issue and revoke client keys"},
	{"config", cmd_config, "Check a config file, or list the keys"},
	{"mds", cmd_mds, "Run a metadata server"},
	{"data", cmd_data, "Run a data node"},
	{"gateway", cmd_gateway, "Start and stop instances of the metadata cache with the load"},
	{"cache", cmd_cache, "Run one instance of the metadata cache"},
	{"switch", cmd_switch, "Load and run the switch"},
	{"tracker", cmd_tracker,
	 "Run the dedicated tracker, or move the cluster to another tracker"},
};

static void print_help(FILE *file)
{
	fputs("Usage: switchfs COMMAND [ARGUMENT]...\n\n", file);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(file, "  %-10s %s\n", commands[i].name, commands[i].summary);
	fputs("\n`switchfs COMMAND --help` says more, and `switchfs --version` gives the version.\n"
	      "Exit status: 0 done, 1 failed, 2 wrong usage.\n"
	      "\n"
	      "Example:\n"
	      "  switchfs standalone ~/switchfs\n",
	      file);
}

static int run(int argc, char **argv)
{
	if (!strcmp(argv[0], "help") && argc > 1) {
		char *words[] = {argv[1], "--help", NULL};

		for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
			if (!strcmp(words[0], commands[i].name))
				return commands[i].run(2, words);
	}
	if (!strcmp(argv[0], "--help") || !strcmp(argv[0], "-h") || !strcmp(argv[0], "help")) {
		print_help(stdout);
		return EXIT_DONE;
	}
	if (!strcmp(argv[0], "--version")) {
		puts("switchfs " VERSION);
		return EXIT_DONE;
	}
	if (!strcmp(argv[0], "bench") && argc > 1 && !strcmp(argv[1], "xdp"))
		return cmd_bench_xdp(argc - 1, argv + 1);
	if (!strcmp(argv[0], "bench") && argc > 1 && !strcmp(argv[1], "job"))
		return cmd_bench_job(argc - 1, argv + 1);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (!strcmp(argv[0], commands[i].name))
			return commands[i].run(argc, argv);
	return cli_usage("%s: unknown command; see `switchfs --help`", argv[0]);
}

int main(int argc, char **argv)
{
	int status;

	if (!strcmp(program_invocation_short_name, "mount.switchfs"))
		return cmd_mount_helper(argc, argv);
	if (argc < 2) {
		print_help(stderr);
		return EXIT_USAGE;
	}
	status = run(argc - 1, argv + 1);
	if (fflush(stdout))
		return cli_fail("standard output: %s", strerror(errno));
	if (ferror(stdout))
		return cli_fail("standard output: write error");
	return status;
}

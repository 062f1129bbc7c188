/* What the subcommands of `switchfs` share. Each takes its own words, its name first. */
#pragma once

#include "client/control.h"

enum {
	EXIT_DONE = 0,
	EXIT_FAILED = 1,
	EXIT_USAGE = 2,
};

int cmd_standalone(int argc, char **argv);
int cmd_init(int argc, char **argv);
int cmd_doctor(int argc, char **argv);
int cmd_mount_helper(int argc, char **argv);
int cmd_rig(int argc, char **argv);
int cmd_switch(int argc, char **argv);
int cmd_tracker(int argc, char **argv);
int cmd_cache(int argc, char **argv);
int cmd_gateway(int argc, char **argv);
int cmd_mds(int argc, char **argv);
int cmd_data(int argc, char **argv);
int cmd_fs(int argc, char **argv);
int cmd_mount(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_top(int argc, char **argv);
int cmd_cluster(int argc, char **argv);
int cmd_fsck(int argc, char **argv);
int cmd_quota(int argc, char **argv);
int cmd_policy(int argc, char **argv);
int cmd_scrub(int argc, char **argv);
int cmd_snapshot(int argc, char **argv);
int cmd_job(int argc, char **argv);
int cmd_dump(int argc, char **argv);
int cmd_load(int argc, char **argv);
int cmd_bench(int argc, char **argv);
int cmd_bench_xdp(int argc, char **argv);
int cmd_bench_job(int argc, char **argv);
int cmd_key(int argc, char **argv);
int cmd_config(int argc, char **argv);

/* Both print one escaped line to standard error; they return EXIT_FAILED and EXIT_USAGE. */
int cli_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
int cli_usage(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* One option. Exactly one of flag, text and number is set, and is left alone if it is not given. */
struct cli_option {
	const char *name;
	char letter; /* 0 for none */
	bool *flag;
	const char **text;
	uint64_t *number;
	uint64_t min;
	uint64_t max;
	unsigned int *count; /* makes text an array for up to max uses of the option */
};

/*
 * Reads the options, which end with a row of zeros, from anywhere among the words. Moves the other
 * words to argv[0...] and returns their count. Exits after --help, and after a wrong option.
 */
int cli_parse(int argc, char **argv, const struct cli_option *options, const char *help);

/* A decimal number from min to max; 1_000_000 and 1,000,000 also do. Prints nothing. */
bool cli_parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *number);

/* "UID:GID". Prints nothing. */
bool cli_parse_user(const char *text, uint32_t *uid, uint32_t *gid);

#define CLI_MAX_OPTION_LISTS 16

/* Joins the values of repeated -o options with commas. Exits if they do not fit. */
void cli_join_options(char *list, size_t size, const char *const *parts, unsigned int count);

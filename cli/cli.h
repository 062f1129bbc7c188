/* What the subcommands of `switchfs` share. Each takes its own words, its name first. */
#pragma once

#include "client/control.h"

enum {
	EXIT_DONE = 0,
	EXIT_FAILED = 1,
	EXIT_USAGE = 2,
};

int cmd_rig(int argc, char **argv);
int cmd_switch(int argc, char **argv);
int cmd_mds(int argc, char **argv);
int cmd_fs(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_bench(int argc, char **argv);

/* Both print one escaped line to standard error; they return EXIT_FAILED and EXIT_USAGE. */
int cli_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
int cli_usage(const char *format, ...) __attribute__((format(printf, 1, 2)));

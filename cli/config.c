/* `switchfs config`: shows a config file as the programs read it, or the keys that it may have. */
#include <string.h>

#include "cli/cli.h"

static const char help[] =
	"Usage: switchfs config check|show [FILE | --config FILE]\n"
	"       switchfs config keys\n"
	"\n"
	"  check   Check the file (default: $SWITCHFS_CONFIG), and print what is in effect. Each\n"
	"          value that is the default says so\n"
	"  show    The same without those remarks\n"
	"  keys    List each key's meaning, range and default\n"
	"\n"
	"Examples:\n"
	"  switchfs config check /etc/switchfs/switchfs.conf\n"
	"  switchfs config show --config switchfs.conf | grep memory\n"
	"  switchfs config keys\n";

int cmd_config(int argc, char **argv)
{
	const char *path = NULL;
	const struct cli_option options[] = {{"config", .text = &path}, {0}};
	int count = cli_parse(argc, argv, options, help);
	const char *verb = count ? argv[0] : "";
	bool marks = !strcmp(verb, "check");
	struct config config;
	struct error error;

	if (count == 1 && !strcmp(verb, "keys")) {
		config_write_help(stdout);
		return EXIT_DONE;
	}
	if (!marks && strcmp(verb, "show") != 0)
		return cli_usage(
			"config: expected check, show or keys; see `switchfs config --help`");
	if (count > (path ? 1 : 2))
		return cli_usage("config %s: expected one file", verb);
	if (config_load(&config, count == 2 ? argv[1] : path, &error))
		return cli_fail("%s", error.text);
	(marks ? config_write_marked : config_write)(&config, stdout);
	return EXIT_DONE;
}

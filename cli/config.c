/* `switchfs config`: shows a config file as the programs read it, or the keys that it may have. */
#include <string.h>

#include "cli/cli.h"

static const char help[] =
	"Usage: switchfs config show [--config FILE]   Check the file; print it with all defaults\n"
	"       switchfs config keys                   List each key's meaning, range and "
	"default\n";

int cmd_config(int argc, char **argv)
{
	const char *path = NULL;
	const struct cli_option options[] = {{"config", .text = &path}, {0}};
	int count = cli_parse(argc, argv, options, help);
	struct config config;
	struct error error;

	if (count == 1 && !strcmp(argv[0], "keys")) {
		config_write_help(stdout);
		return EXIT_DONE;
	}
	if (count != 1 || strcmp(argv[0], "show") != 0)
		return cli_usage("config: expected show or keys; see `switchfs config --help`");
	if (config_load(&config, path, &error))
		return cli_fail("%s", error.text);
	config_write(&config, stdout);
	return EXIT_DONE;
}

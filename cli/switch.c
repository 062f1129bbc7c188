/* `switchfs switch`: runs the loader, or takes the switch down. */
#include <string.h>

#include "cli/cli.h"
#include "loader/daemon.h"

static const char help[] =
	"Usage: switchfs switch run|stop [--config FILE]\n"
	"\n"
	"  run    Put the switch on its ports and serve its control port. A pinned table is taken\n"
	"         over without dropping traffic. The switch goes on when the loader ends.\n"
	"  stop   Once the loader has ended: take the switch off its ports, restore their\n"
	"         settings, and drop its table.\n"
	"\n"
	"Among several switches, this machine is the [switchN] or [leafN] whose address it has.\n";

int cmd_switch(int argc, char **argv)
{
	const char *path = NULL;
	const struct cli_option options[] = {{"config", .text = &path}, {0}};
	int count = cli_parse(argc, argv, options, help);
	bool run = count == 1 && !strcmp(argv[0], "run");
	struct config config;
	struct error error;

	if (!run && (count != 1 || strcmp(argv[0], "stop") != 0))
		return cli_usage("switch: expected run or stop; see `switchfs switch --help`");
	if (config_load(&config, path, &error) ||
	    (run ? loader_run(&config, &error) : loader_stop(&config, &error)))
		return cli_fail("%s", error.text);
	return EXIT_DONE;
}

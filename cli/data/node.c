/* `switchfs data`: runs a data node. */
#include "data/node.h"
#include "cli/cli.h"
#include "common/base/log.h"

static const char help[] =
	"Usage: switchfs data --host N [--config FILE]\n"
	"\n"
	"Runs the data node of section [dataN] in the foreground, and logs to standard error.\n"
	"An empty store is formatted. SIGTERM or SIGINT ends it.\n"
	"\n"
	"Example:\n"
	"  switchfs data --host 0 --config /etc/switchfs/switchfs.conf\n";

int cmd_data(int argc, char **argv)
{
	const char *path = NULL;
	uint64_t host = MAX_HOSTS;
	const struct cli_option options[] = {
		{"config", .text = &path}, {"host", .number = &host, .max = MAX_HOSTS - 1}, {0}};
	struct config config;
	struct error error;

	if (cli_parse(argc, argv, options, help) || host == MAX_HOSTS)
		return cli_usage("data: expected --host N; see `switchfs data --help`");
	if (config_load(&config, path, &error) || data_node_run(&config, host, &error)) {
		log_error("%s", error.text);
		return EXIT_FAILED;
	}
	log_info("stopped");
	return EXIT_DONE;
}

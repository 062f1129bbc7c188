/* `switchfs mds`: runs one host's metadata server. */
#include "cli/cli.h"
#include "cluster/standby.h"
#include "common/base/log.h"
#include "mds/daemon/daemon.h"

static const char help[] =
	"Usage: switchfs mds --host N [--config FILE]\n"
	"\n"
	"Runs the metadata server of section [mdsN] in the foreground, and logs to standard "
	"error.\n"
	"An empty store is formatted. SIGTERM or SIGINT syncs the journals and ends it.\n"
	"\n"
	"Example:\n"
	"  switchfs mds --host 0 --config /etc/switchfs/switchfs.conf\n";

static int serve(const struct config *config, const char *path, unsigned int host,
		 struct error *error)
{
	struct standby *standby;
	int result = standby_start(&standby, config, path, host, error);

	if (!result) {
		result = mds_daemon_run(config, host, error);
		standby_stop(standby);
	}
	return result;
}

int cmd_mds(int argc, char **argv)
{
	const char *path = NULL;
	uint64_t host = MAX_HOSTS;
	const struct cli_option options[] = {
		{"config", .text = &path}, {"host", .number = &host, .max = MAX_HOSTS - 1}, {0}};
	struct config config;
	struct error error;

	if (cli_parse(argc, argv, options, help) || host == MAX_HOSTS)
		return cli_usage("mds: expected --host N; see `switchfs mds --help`");
	if (config_load(&config, path, &error) || serve(&config, path, host, &error)) {
		log_error("%s", error.text);
		return EXIT_FAILED;
	}
	log_info("stopped; the journals are synced");
	return EXIT_DONE;
}

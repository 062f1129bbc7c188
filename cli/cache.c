/* `switchfs cache` and `switchfs gateway`: an instance of the cache, and what starts instances. */
#include <arpa/inet.h>
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "cache/daemon.h"
#include "cache/gateway/gateway.h"
#include "cli/cli.h"
#include "common/base/log.h"

static const char cache_help[] =
	"Usage: switchfs cache [--deployment 0] [--address IP] [--number 0] [--config FILE]\n"
	"\n"
	"Runs one instance of the metadata cache in the foreground, for a container platform or\n"
	"the gateway. It serves HTTP and UDP on $PORT (8080), answers GET /ready once it has its\n"
	"leases, and gives them up on SIGTERM.\n"
	"\n"
	"  --deployment N   The part of the namespace that it is for\n"
	"  --address IP     Where clients reach it (default: its address towards the servers)\n"
	"  --number N       Sets it apart from this host's others, for the port of its metrics\n"
	"  --config FILE    The cluster's config (default: $SWITCHFS_CONFIG)\n"
	"\n"
	"Example:\n"
	"  PORT=8080 switchfs cache --deployment 2 --config /etc/switchfs/switchfs.conf\n";

static const char gateway_help[] =
	"Usage: switchfs gateway [--config FILE]\n"
	"\n"
	"Runs the gateway of section [cache] in the foreground. It starts an instance on this\n"
	"host when those of a deployment are at cache.concurrency, stops those that have been\n"
	"idle for cache.idle, and runs at most cache.instances.\n"
	"\n"
	"  --config FILE    The cluster's config (default: $SWITCHFS_CONFIG)\n"
	"\n"
	"Example:\n"
	"  switchfs gateway --config /etc/switchfs/switchfs.conf\n";

static int load(struct config *config, const char *path, struct error *error)
{
	int result = sodium_init() < 0 ? error_set(error, EIO, "libsodium failed to start")
				       : config_load(config, path, error);

	if (!result && !*config->etcd.endpoints)
		return error_set(error, EINVAL, "the cache needs etcd.endpoints, for its leases");
	return result;
}

static int finish(int result, const struct error *error)
{
	if (result)
		log_error("%s", error->text);
	return result ? EXIT_FAILED : EXIT_DONE;
}

int cmd_cache(int argc, char **argv)
{
	const char *path = NULL, *address = "0.0.0.0", *port_text = getenv("PORT") ?: "8080";
	uint64_t deployment = 0, number = 0, port;
	const struct cli_option options[] = {
		{"config", .text = &path},
		{"address", .text = &address},
		{"deployment", .number = &deployment, .max = CACHE_MAX_DEPLOYMENTS - 1},
		{"number", .number = &number, .max = CACHE_MAX_INSTANCES - 1},
		{0}};
	struct config config;
	struct error error;
	struct in_addr ip;

	if (cli_parse(argc, argv, options, cache_help))
		return cli_usage("%s: unexpected; see `switchfs cache --help`", argv[0]);
	if (!cli_parse_number(port_text, 1, UINT16_MAX, &port))
		return cli_usage("PORT=%s: expected a number from 1 to 65535", port_text);
	if (inet_pton(AF_INET, address, &ip) != 1)
		return cli_usage("--address %s: expected an IPv4 address", address);

	struct cache_place place = {{ntohl(ip.s_addr), port}, deployment, number};
	int result = load(&config, path, &error);

	if (!result && deployment >= config.cache.deployments)
		return cli_usage("--deployment %u: cache.deployments is %u, and they count from 0",
				 place.deployment, config.cache.deployments);
	prctl(PR_SET_NAME, "switchfs-cache"); /* the gateway runs it as /proc/self/exe */
	return finish(result ?: cache_daemon_run(&config, place, &error), &error);
}

int cmd_gateway(int argc, char **argv)
{
	const char *path = getenv("SWITCHFS_CONFIG");
	const struct cli_option options[] = {{"config", .text = &path}, {0}};
	struct config config;
	struct error error;

	if (cli_parse(argc, argv, options, gateway_help))
		return cli_usage("%s: unexpected; see `switchfs gateway --help`", argv[0]);
	return finish(load(&config, path, &error) ?: gateway_run(&config, path, &error), &error);
}

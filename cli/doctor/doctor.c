/* `switchfs doctor`: works out this host's roles, and runs the checks that they call for. */
#include <ifaddrs.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/doctor/exam.h"
#include "cli/shared/cluster.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"
#include "common/io/udp.h"

static const char help[] =
	"Usage: switchfs doctor [--json]\n"
	"\n"
	"Checks this host's kernel, limits, interfaces and stores for the roles that the config "
	"gives\n"
	"its addresses, whether every node answers, and whether dirty-set packets meet the "
	"switch.\n"
	"Each finding names its cure. Without a config or a rig it checks only the kernel and the\n"
	"limits. It exits with 1 if there is a problem; a warning is none.\n"
	"\n"
	"  --json           Print the findings as JSON\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs doctor --config /etc/switchfs/switchfs.conf\n";

static bool is_ours(const struct ifaddrs *addresses, uint32_t ip)
{
	for (; ip && addresses; addresses = addresses->ifa_next) {
		const struct sockaddr_in *address = (const void *)addresses->ifa_addr;

		if (address && address->sin_family == AF_INET &&
		    (ntohl(address->sin_addr.s_addr) == ip ||
		     ip >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET))
			return true;
	}
	return false;
}

static void find_roles(struct exam *exam)
{
	const struct config *config = exam->config;
	struct ifaddrs *addresses = NULL;

	getifaddrs(&addresses);
	for (unsigned int i = 0; i < MAX_HOSTS; i++) {
		exam->servers |= (uint64_t)is_ours(addresses, config->hosts[i].ip) << i;
		exam->data_nodes |= (uint64_t)is_ours(addresses, config->data_nodes[i].ip) << i;
		if (i < switch_count(config) && is_ours(addresses, switch_ip(config, i)))
			exam->switch_node = NODE_SWITCH + i;
		if (i < leaf_count(config) && is_ours(addresses, config->leaves[i].ip))
			exam->switch_node = NODE_LEAF + i;
	}
	exam->is_tracker = is_ours(addresses, config->tracker.ip);
	freeifaddrs(addresses);

	report_fine(exam, "config", "by its addresses this host is a client%s%s%s%s",
		    exam->servers ? ", a metadata server" : "",
		    exam->data_nodes ? ", a data node" : "",
		    exam->is_tracker ? ", the tracker" : "", exam->switch_node ? ", a switch" : "");
}

static void examine(struct exam *exam)
{
	if (exam->config)
		find_roles(exam);
	else
		report(exam, WARNING, "config",
		       "there is none, so no cluster is checked\n"
		       "name one with --config FILE; `switchfs init` writes one");
	check_kernel(exam);
	check_limits(exam);
	if (!exam->config)
		return;
	check_stores(exam);
	check_interfaces(exam);
	check_reach(exam);
	check_dirty_set(exam);
}

static bool is_set(const char *variable)
{
	const char *value = getenv(variable);

	return value && *value;
}

int cmd_doctor(int argc, char **argv)
{
	struct cluster cluster = {0};
	bool json = false;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster), {"json", .flag = &json}, {0}};
	struct exam exam = {0};
	struct config config;

	if (cli_parse(argc, argv, options, help))
		return cli_usage("%s: unexpected; see `switchfs doctor --help`", argv[0]);
	if (cluster.config || cluster.rig || is_set("SWITCHFS_CONFIG") || is_set("SWITCHFS_RIG")) {
		if (cluster_load(&cluster, &config))
			return EXIT_FAILED;
		exam.config = &config;
	}

	exam.findings = json ? json_array() : NULL;
	examine(&exam);
	if (json)
		json_print(json_pack("{so si si}", "findings", exam.findings, "problems",
				     exam.counts[PROBLEM], "warnings", exam.counts[WARNING]));
	else
		printf("Problems: %u. Warnings: %u.\n", exam.counts[PROBLEM], exam.counts[WARNING]);
	return exam.counts[PROBLEM] ? EXIT_FAILED : EXIT_DONE;
}

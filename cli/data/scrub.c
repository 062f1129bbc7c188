/* `switchfs scrub`: has every data node check what it holds, and waits for them. */
#include <errno.h>
#include <inttypes.h>

#include "cli/shared/cluster.h"
#include "cli/shared/json.h"
#include "client/connection.h"
#include "common/membership/view.h"

#define ANSWER_TIMEOUT_US (10 * US_PER_S)
#define POLL_US (50 * US_PER_MS)

static const char help[] =
	"Usage: switchfs scrub [--json]\n"
	"\n"
	"Makes each data node read all that it holds, at data.repair_rate, and mend what is "
	"damaged\n"
	"from the other nodes. They also do that by themselves, every data.scrub_interval.\n"
	"Exits with 1 if a node is down, or something cannot be mended; its log names the inode.\n"
	"It needs a trusted key.\n"
	"\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  switchfs scrub --json | jq .data_nodes[].mended\n";

static const char *const shown[] = {"scrubbed_bytes", "mended", "unmendable"};

struct scrubber {
	uint64_t number;
	uint64_t counts[ARRAY_SIZE(shown)];
};

static int start(struct switchfs *fs, uint8_t node, struct scrubber *scrubber)
{
	struct status status;
	int result = control_data_status(fs, node, ANSWER_TIMEOUT_US, &status)
			     ?: control_scrub(fs, node, ANSWER_TIMEOUT_US, &scrubber->number);

	for (size_t i = 0; i < ARRAY_SIZE(shown) && !result; i++)
		scrubber->counts[i] = status_value(&status, shown[i]);
	return result;
}

static int await(struct switchfs *fs, uint8_t node, struct scrubber *scrubber)
{
	struct status status;
	int result;

	while (!(result = control_data_status(fs, node, ANSWER_TIMEOUT_US, &status)) &&
	       status_value(&status, "scrubs") < scrubber->number) {
		if (status_value(&status, "scrubs_wanted") < scrubber->number)
			return -ECONNRESET;
		connection_pause(fs, POLL_US);
	}
	for (size_t i = 0; i < ARRAY_SIZE(shown) && !result; i++)
		scrubber->counts[i] = status_value(&status, shown[i]) - scrubber->counts[i];
	return result;
}

static int fail_on(struct switchfs *fs, uint8_t node, int result)
{
	if (result == -ETIMEDOUT || result == -EKEYREJECTED)
		return cli_fail("%s", switchfs_error(fs));
	return cli_fail("data%u: %s", node,
			result == -EPERM	? "a scrub needs a trusted key"
			: result == -ECONNRESET ? "it has restarted; scrub again"
						: strerror(-result));
}

static int report(json_t *nodes, uint8_t node, const uint64_t counts[ARRAY_SIZE(shown)])
{
	if (nodes) {
		json_t *object = json_pack("{so}", "name", json_sprintf("data%u", node));

		for (size_t i = 0; i < ARRAY_SIZE(shown); i++)
			json_set_number(object, shown[i], counts[i]);
		json_array_append_new(nodes, object);
	} else {
		printf("data%u: checked %" PRIu64 " bytes, mended %" PRIu64 "\n", node, counts[0],
		       counts[1]);
	}
	return counts[2] ? cli_fail("data%u: cannot mend %" PRIu64 "; see its log", node, counts[2])
			 : EXIT_DONE;
}

static int scrub(struct switchfs *fs, json_t *nodes)
{
	struct scrubber scrubbers[MAX_HOSTS];
	int status = EXIT_DONE;

	if (control_find_members(fs, ANSWER_TIMEOUT_US))
		return cli_fail("%s", switchfs_error(fs));

	uint64_t members = control_config(fs)->view.data;

	FOR_EACH_BIT(node, members) {
		int result = start(fs, node, &scrubbers[node]);

		if (result) {
			status = fail_on(fs, node, result);
			members &= ~HOST_BIT(node);
		}
	}
	FOR_EACH_BIT(node, members) {
		int result = await(fs, node, &scrubbers[node]);

		status = (result ? fail_on(fs, node, result)
				 : report(nodes, node, scrubbers[node].counts))
				 ?: status;
	}
	return status;
}

int cmd_scrub(int argc, char **argv)
{
	struct cluster cluster = {0};
	bool json = false;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster), {"json", .flag = &json}, {0}};
	struct switchfs *fs = NULL;

	if (cli_parse(argc, argv, options, help))
		return cli_usage("%s: unexpected; see `switchfs scrub --help`", argv[0]);
	if (cluster_connect(&cluster, &fs))
		return EXIT_FAILED;

	json_t *nodes = json ? json_array() : NULL;
	int status = scrub(fs, nodes);

	if (json)
		json_print(json_pack("{so}", "data_nodes", nodes));
	switchfs_disconnect(fs);
	return status;
}

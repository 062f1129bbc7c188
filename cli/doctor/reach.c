/* Checks this host's keys, and asks every node whether it serves. */
#include <errno.h>
#include <sodium.h>

#include "cli/doctor/exam.h"
#include "common/auth/key_file.h"
#include "common/config/placement.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"
#include "common/io/udp.h"

#define ANSWER_TIMEOUT_US US_PER_S

/* Nodes are asked one by one, so a host that is cut off must not wait for them all. */
#define MAX_SILENT 4

struct round {
	struct exam *exam;
	struct switchfs *fs;
	unsigned int up, silent, skipped;
};

/* A daemon's host needs no client key: its secret makes one. */
static bool find_key(struct exam *exam, struct client_key *key)
{
	struct secret secret;
	struct error error;
	bool has_key = !key_load(key, exam->config, &error);

	if (!runs_daemons(exam) && !exam->switch_node) {
		if (!has_key)
			report(exam, PROBLEM, "key",
			       "%s\ncopy a key from `switchfs key issue` to client.key_file, with "
			       "mode 600",
			       error.text);
		return has_key;
	}
	if (secret_load(&secret, exam->config, &error)) {
		report(exam, PROBLEM, "secret",
		       "%s\ncopy the cluster's secret to cluster.secret_file, with mode 600, and "
		       "run the doctor as root",
		       error.text);
		return has_key;
	}
	key_issue(key, &secret, KEY_TRUSTED, 0, 0);
	sodium_memzero(&secret, sizeof(secret));
	return true;
}

static bool take_answer(struct round *round, int result, const char *name, const char *command,
			bool is_needed)
{
	round->up += !result;
	round->silent += result && result != -EKEYREJECTED;
	if (result == -EKEYREJECTED)
		report(round->exam, PROBLEM, "key",
		       "%s refuses this host's key or secret\ngive all daemons one secret; replace "
		       "a "
		       "revoked or foreign key by `switchfs key issue`",
		       name);
	else if (result)
		report(round->exam, is_needed ? PROBLEM : WARNING, "reach",
		       "%s does not answer\nstart `switchfs %s` there, or read its log; let its "
		       "port "
		       "through the firewall",
		       name, command);
	return !result;
}

static bool gives_up(struct round *round)
{
	round->skipped += round->silent >= MAX_SILENT;
	return round->silent >= MAX_SILENT;
}

static void ask(struct round *round, uint16_t node, const char *command, bool is_needed)
{
	struct status status = {0};
	char name[NODE_NAME_BYTES];

	if (gives_up(round))
		return;
	node_name(name, round->exam->config, node);
	if (!take_answer(round, control_status(round->fs, node, ANSWER_TIMEOUT_US, &status), name,
			 command, is_needed))
		return;
	if (node_is_worker(node) && is_needed && !status_value(&status, "ready"))
		report(round->exam, WARNING, "reach",
		       "%s has not met all other servers\nstart those that are down, and give all "
		       "the same config",
		       name);
	if (status_value(&status, "generic_xdp"))
		report(round->exam, WARNING, "nic",
		       "%s runs generic XDP, which is slow\nleave switch.xdp_mode at auto, and use "
		       "only ports whose drivers have XDP; its log names the others",
		       name);
}

static void ask_data_node(struct round *round, unsigned int number)
{
	const struct data_config *node = &round->exam->config->data_nodes[number];
	char name[NODE_NAME_BYTES], address[ADDRESS_TEXT_BYTES];
	struct switchfs_statfs space;

	if (gives_up(round))
		return;
	snprintf(name, sizeof(name), "data%u (%s)", number,
		 udp_address_text(address, (struct address){node->ip, node->port}));
	take_answer(round, control_space(round->fs, number, ANSWER_TIMEOUT_US, &space), name,
		    "data", true);
}

static void ask_all(struct round *round)
{
	const struct config *config = round->exam->config;

	for (unsigned int i = 0; i < switch_count(config); i++)
		ask(round, NODE_SWITCH + i, "switch run",
		    config->cluster.tracker == TRACKER_SWITCH);
	for (unsigned int i = 0; i < leaf_count(config); i++)
		ask(round, NODE_LEAF + i, "switch run", true);
	for (unsigned int i = 0; i < tracker_ranges(config, TRACKER_SERVER); i++)
		ask(round, NODE_TRACKER + i, "tracker run",
		    config->cluster.tracker == TRACKER_SERVER);
	for (uint16_t worker = 0; worker < MAX_WORKERS; worker++)
		if (worker_exists(config, worker))
			ask(round, worker, "mds", true);
	for (unsigned int i = 0; i < MAX_HOSTS; i++)
		if (config->data_nodes[i].present)
			ask_data_node(round, i);
}

void check_reach(struct exam *exam)
{
	struct round round = {.exam = exam};
	struct client_key key;
	struct error error;

	if (!find_key(exam, &key))
		return;
	if (control_connect(&round.fs, exam->config, &key, &error)) {
		report(exam, PROBLEM, "reach", "%s\nlet this user open sockets", error.text);
		return;
	}
	ask_all(&round);
	switchfs_disconnect(round.fs);

	if (round.skipped)
		report(exam, PROBLEM, "reach",
		       "after %d silent nodes, %u more were not asked\ncheck this host's own link, "
		       "then run this again",
		       MAX_SILENT, round.skipped);
	if (round.up)
		report_fine(exam, "reach", "%u nodes answer", round.up);
}

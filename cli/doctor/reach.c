/* Checks this host's keys, and asks every node whether it serves. */
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "cli/doctor/exam.h"
#include "cli/shared/cluster.h"
#include "cli/watch/nodes.h"
#include "cluster/etcd.h"
#include "common/auth/key_file.h"
#include "common/io/udp.h"

static const char *const commands[GROUPS] = {[SWITCHES] = "switch run",
					     [LEAVES] = "switch run",
					     [TRACKERS] = "tracker run",
					     [SERVERS] = "mds",
					     [DATA_NODES] = "data"};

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

/* A switch forwards whichever tracker is in use. */
static bool is_needed(const struct node *node)
{
	return node->group != TRACKERS || node->config->cluster.tracker == TRACKER_SERVER;
}

static void judge(struct exam *exam, const struct node *node)
{
	char address[ADDRESS_TEXT_BYTES];

	/* Leaves pass nothing from one spine to another. */
	if (node->group == SWITCHES && exam->switch_node >= NODE_SWITCH &&
	    node->number != exam->switch_node)
		return;
	udp_address_text(address, node_reached_at(node));
	if (node->result == -EKEYREJECTED)
		report(exam, PROBLEM, "key",
		       "%s (%s) refuses this host's key or secret\ngive all daemons one secret; "
		       "replace a revoked or foreign key by `switchfs key issue`",
		       node->name, address);
	else if (node->result)
		report(exam, is_needed(node) ? PROBLEM : WARNING, "reach",
		       "%s (%s) does not answer\nstart `switchfs %s` there, or read its log; let "
		       "its "
		       "port through the firewall",
		       node->name, address, commands[node->group]);
	else if (node->group == SERVERS && !status_value(&node->status, "ready"))
		report(exam, WARNING, "reach",
		       "%s has not met all other servers\nstart those that are down, and give all "
		       "the same config",
		       node->name);
	else if (status_value(&node->status, "generic_xdp"))
		report(exam, WARNING, "nic",
		       "%s runs generic XDP, which is slow\nleave switch.xdp_mode at auto, and use "
		       "only ports whose drivers have XDP; its log names the others",
		       node->name);
}

static void check_etcd(struct exam *exam)
{
	struct etcd *etcd = etcd_new(&exam->config->etcd);
	json_t *value = NULL;
	struct error error;
	int64_t revision;

	if (etcd_get(etcd, "none", &value, &revision, &error))
		report(exam, WARNING, "etcd",
		       "files are served, but the cluster cannot change: %s\n"
		       "start etcd, or correct etcd.endpoints",
		       error.text);
	else
		report_fine(exam, "etcd", "answers");
	json_decref(value);
	etcd_free(etcd);
}

void check_reach(struct exam *exam)
{
	struct config members = *exam->config;
	struct client_key key;
	size_t count, up = 0;

	if (exam->servers && *members.etcd.endpoints)
		check_etcd(exam);
	if (!find_key(exam, &key))
		return;
	cluster_update_members(&members, &key);

	struct node *nodes = nodes_ask(&members, &key, &count);

	for (size_t i = 0; i < count; i++) {
		judge(exam, &nodes[i]);
		up += !nodes[i].result;
	}
	if (up)
		report_fine(exam, "reach", "%zu of %zu nodes answer", up, count);
	free(nodes);
}

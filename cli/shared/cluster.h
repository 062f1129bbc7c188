/* Which cluster a command speaks to, and as whom. Calls print their errors and give exit statuses.
 */
#pragma once

#include "cli/cli.h"

struct cluster {
	const char *config;
	const char *rig;
	const char *user;
};

/* clang-format off */
#define CLUSTER_OPTIONS(cluster) {"config", .text = &(cluster).config}, {"name", .text = &(cluster).rig}
/* clang-format on */
#define CLUSTER_HELP                                                                               \
	"  --config FILE    The cluster's config (default: $SWITCHFS_CONFIG)\n"                    \
	"  --name RIG       Act from client0 of this rig; without a config, $SWITCHFS_RIG or "     \
	"\"default\"\n"

/* Enters the rig, if the cluster is a rig. */
int cluster_load(const struct cluster *cluster, struct config *config);

/* Whether there is one to speak to. It enters the rig, and fails in silence. */
bool cluster_enter_if_any(const struct cluster *cluster);

int cluster_connect(const struct cluster *cluster, struct switchfs **fs);

/* Brings control_config() up to date. If no server answers soon, what follows will say so. */
void cluster_find_members(struct switchfs *fs);
/* The same for a config that has no connection. */
void cluster_update_members(struct config *config, const struct client_key *key);

/* Finds the cluster from options and the environment. */
#include "cli/shared/cluster.h"

#include <stdlib.h>

#include "netns/rig.h"

/* An option outranks the environment, and there a config outranks a rig. */
static int enter(const struct cluster *cluster, struct error *error)
{
	const char *config = cluster->config ? cluster->config : getenv("SWITCHFS_CONFIG");

	return !cluster->rig && config && *config ? 0 : rig_enter(cluster->rig, "client0", error);
}

bool cluster_enter_if_any(const struct cluster *cluster)
{
	return !enter(cluster, &(struct error){0}) || cluster->rig;
}

static int enter_rig(const struct cluster *cluster)
{
	struct error error;

	if (!enter(cluster, &error))
		return EXIT_DONE;
	if (cluster->rig || getenv("SWITCHFS_RIG"))
		return cli_fail("%s", error.text);
	return cli_fail("no --config or SWITCHFS_CONFIG, and %s", error.text);
}

int cluster_load(const struct cluster *cluster, struct config *config)
{
	struct error error;

	if (enter_rig(cluster))
		return EXIT_FAILED;
	return config_load(config, cluster->config, &error) ? cli_fail("%s", error.text)
							    : EXIT_DONE;
}

int cluster_connect(const struct cluster *cluster, struct switchfs **fs)
{
	uint32_t uid = 0, gid = 0;
	struct error error;

	if (cluster->user && !cli_parse_user(cluster->user, &uid, &gid))
		return cli_usage("--user %s: expected UID:GID, both as numbers", cluster->user);
	if (enter_rig(cluster))
		return EXIT_FAILED;
	if (switchfs_connect(fs, cluster->config, error.text, sizeof(error.text)))
		return cli_fail("%s", error.text);
	if (cluster->user)
		switchfs_set_user(*fs, uid, gid, NULL, 0);
	return EXIT_DONE;
}

void cluster_find_members(struct switchfs *fs)
{
	control_find_members(fs, 500 * US_PER_MS);
}

void cluster_update_members(struct config *config, const struct client_key *key)
{
	struct error ignored;
	struct switchfs *fs;

	if (control_connect(&fs, config, key, &ignored))
		return;
	cluster_find_members(fs);
	*config = *control_config(fs);
	switchfs_disconnect(fs);
}

/* Starts a change, once it is sure to be possible. */
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/connection.h"
#include "cluster/coordinator.h"
#include "common/auth/key_file.h"

#define ANSWER_TIMEOUT_US (5 * US_PER_S)

/* What pauses at a time, unless one shard has more. */
#define BATCH_INODES 100000
#define BATCH_BYTES (256 * MIB)

static bool is_same_change(const struct view *view, const struct view_change *change)
{
	uint64_t bit = HOST_BIT(change->number);

	if (change->of_data)
		return change->adds ? view->step == VIEW_STABLE && (view->data & bit)
				    : view->leaving & bit;
	return (change->adds ? view->to & ~view->from : view->from & ~view->to) & bit;
}

static int check_worker(struct switchfs *fs, uint16_t worker, uint32_t digest, uint64_t *inodes,
			struct error *error)
{
	const struct config *config = control_config(fs);
	bool joins = !(config->view.from & HOST_BIT(worker / MAX_HOST_WORKERS));
	char name[NODE_NAME_BYTES];
	struct status status;

	if (control_status(fs, worker, ANSWER_TIMEOUT_US, &status))
		return error_set(error, EHOSTDOWN, "%s", switchfs_error(fs));
	if (joins && status_value(&status, "member"))
		return error_set(
			error, EINVAL,
			"%s is not waiting to join; start it on an empty store, with `joins = "
			"on` in its section",
			node_name(name, config, worker));
	if (!joins && status_value(&status, "members_digest") != digest)
		return error_set(
			error, EINVAL,
			"%s has other [mdsN] or [dataN] sections, mds.workers or cluster.placement "
			"than this config; only hosts with `joins = on` may differ",
			node_name(name, config, worker));
	*inodes += status_value(&status, "inodes");
	return 0;
}

/* One that has just been started may refuse the connection at first. */
static int ask_data_node(struct switchfs *fs, uint8_t node, struct switchfs_statfs *space)
{
	uint64_t deadline_us = clock_monotonic_us() + ANSWER_TIMEOUT_US;
	int result;

	while ((result = control_space(fs, node, ANSWER_TIMEOUT_US, space)) == -ETIMEDOUT &&
	       clock_monotonic_us() < deadline_us)
		connection_pause(fs, 20 * US_PER_MS);
	return result;
}

/* Asks all hosts of the first view, and works out how many shards may pause at a time. */
static int survey(struct switchfs *fs, const struct view_change *change, uint32_t digest,
		  uint64_t *stride, struct error *error)
{
	const struct placement *placement = connection_placement(fs);
	const struct config *config = control_config(fs);
	uint64_t inodes = 0;
	int result = 0;

	for (uint16_t i = 0; i < placement->worker_count && !result; i++)
		result = check_worker(fs, placement->workers[i], digest, &inodes, error);
	*stride = BATCH_INODES / (inodes / SHARDS + 1);

	for (unsigned int node = 0; change->of_data && node < MAX_HOSTS && !result; node++) {
		struct switchfs_statfs space;

		if (!config->data_nodes[node].present)
			continue;
		if (ask_data_node(fs, node, &space))
			result = error_set(error, EHOSTDOWN, "%s", switchfs_error(fs));
		else if (node == change->number)
			*stride =
				BATCH_BYTES / ((space.total_bytes - space.free_bytes) / SHARDS + 1);
	}
	return result;
}

/* The view is tried out on a connection of its own: no worker takes one from a request for status.
 */
static int plan(struct coordination *coordination, struct view_change change, struct config *next,
		struct error *error)
{
	const struct config *config = control_config(coordination->fs);
	struct switchfs *fs;
	struct client_key key;
	struct view first;
	uint64_t stride = 0;
	int result = view_begin(&first, config, &change, error);

	if (result)
		return result;
	*next = *config;
	view_apply(next, &first);
	key_issue(&key, &coordination->secret, KEY_ADMIN, 0, 0);
	result = control_connect(&fs, next, &key, error);
	sodium_memzero(&key, sizeof(key));
	if (result)
		return result;
	result = survey(fs, &change, view_digest(config), &stride, error);
	switchfs_disconnect(fs);

	change.stride = change.stride ?: min_u64(stride, SHARDS);
	result = result ?: view_begin(&first, config, &change, error);
	view_apply(next, &first);
	return result;
}

int coordination_begin(struct coordination *coordination, struct view_change change,
		       struct error *error)
{
	const struct view *view = &control_config(coordination->fs)->view;
	struct registration found;
	int result = registry_read(coordination->etcd, &coordination->secret, &found, error);

	if (result || (!found.is_done && is_same_change(&found.view, &change)))
		return result;
	if (control_find_members(coordination->fs, ANSWER_TIMEOUT_US))
		return error_set(error, EHOSTDOWN, "%s", switchfs_error(coordination->fs));
	if (!found.is_done || view->step != VIEW_STABLE)
		return error_set(
			error, EBUSY,
			"another change is under way; `switchfs cluster wait` sees it through");
	if (found.view.serial > view->serial)
		return error_set(
			error, ESTALE,
			"etcd has a later view than the servers: its record is of another file "
			"system, or their stores are old");

	struct config *next = must_alloc(sizeof(*next));

	result = plan(coordination, change, next, error)
			 ?: registry_write(coordination->etcd, &coordination->secret, next, false,
					   "", found.revision, error);
	if (!result)
		rpcs_use_view(connection_engine(coordination->fs)->rpcs, &next->view);
	free(next);
	return result;
}

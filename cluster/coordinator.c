/* Runs a mover under a lease in etcd, and records its progress there. */
#include "cluster/coordinator.h"

#include <errno.h>
#include <poll.h>
#include <sodium.h>

#include "client/connection.h"
#include "cluster/mover.h"
#include "common/auth/key_file.h"

#define LEADER_KEY "coordinator"
#define LEASE_SECONDS 2
#define RENEW_US (600 * US_PER_MS)
#define OUTAGE_RENEW_US (5 * US_PER_S) /* each try may hold the paused shards up for a second */
#define TURN_US (100 * US_PER_MS)

int coordination_open(struct coordination *coordination, const struct config *config,
		      struct error *error)
{
	struct client_key key;
	int result = secret_load(&coordination->secret, config, error);

	if (result)
		return result;
	key_issue(&key, &coordination->secret, KEY_ADMIN, 0, 0);
	result = control_connect(&coordination->fs, config, &key, error);
	sodium_memzero(&key, sizeof(key));
	return result;
}

void coordination_close(struct coordination *coordination)
{
	etcd_free(coordination->etcd);
	switchfs_disconnect(coordination->fs);
	sodium_memzero(&coordination->secret, sizeof(coordination->secret));
}

int coordination_leader(struct coordination *coordination, char *name, size_t size,
			struct error *error)
{
	int64_t revision;
	json_t *leader;
	int result = etcd_get(coordination->etcd, LEADER_KEY, &leader, &revision, error);

	snprintf(name, size, "%s", json_string_value(json_object_get(leader, "name")) ?: "");
	json_decref(leader);
	return result;
}

static void resign(struct coordination *coordination)
{
	struct error ignored; /* the lease ends by itself */

	if (coordination->lease)
		etcd_revoke(coordination->etcd, coordination->lease, &ignored);
	coordination->lease = 0;
}

/* -EAGAIN if another has been chosen. */
static int campaign(struct coordination *coordination)
{
	struct error ignored; /* any other failure means that etcd is out of reach */
	char name[sizeof(coordination->name)];
	int result = coordination->lease
			     ? etcd_renew(coordination->etcd, coordination->lease, &ignored)
			     : -ENOENT;

	if (result != -ENOENT)
		return result;
	coordination->lease = 0;
	result = coordination_leader(coordination, name, sizeof(name), &ignored);
	if (result || *name)
		return result ?: -EAGAIN;

	json_t *leader = json_pack("{ss}", "name", coordination->name);

	result = etcd_grant(coordination->etcd, LEASE_SECONDS, &coordination->lease, &ignored)
			 ?: etcd_put(coordination->etcd, LEADER_KEY, leader, 0, coordination->lease,
				     &ignored);
	json_decref(leader);
	if (result)
		resign(coordination);
	return result;
}

/* Whether this is news. */
static bool report(struct coordination *coordination, const char *problem)
{
	const struct config *config = control_config(coordination->fs);

	if (config->view.serial == coordination->reported_serial &&
	    !strcmp(problem, coordination->reported.text))
		return false;
	coordination->reported_serial = config->view.serial;
	error_format(&coordination->reported, "%s", problem);
	coordination->io.report(coordination->io.context, config, problem);
	return true;
}

/* The record may lag behind the workers, and must never go back. */
static int record(struct coordination *coordination, bool is_done, const char *problem)
{
	const struct config *config = control_config(coordination->fs);
	struct registration found;
	struct error ignored;
	int result = registry_read(coordination->etcd, &coordination->secret, &found, &ignored);

	if (result || found.view.serial > config->view.serial ||
	    (found.view.serial == config->view.serial && found.is_done))
		return result;
	result = registry_write(coordination->etcd, &coordination->secret, config, is_done, problem,
				found.revision, &ignored);
	return result == -EAGAIN ? 0 : result;
}

static void run_engine(struct switchfs *fs, uint64_t deadline_us)
{
	struct pollfd ready = {.fd = connection_fd(fs), .events = POLLIN};

	deadline_us = min_u64(deadline_us, connection_step(fs));

	uint64_t wait_us =
		min_u64(deadline_us - min_u64(deadline_us, clock_monotonic_us()), TURN_US);

	ppoll(&ready, 1, &(struct timespec){0, (long)wait_us * NS_PER_US}, NULL);
	connection_handle(fs);
}

/* It goes on if etcd fails: the paused shards must not wait for that. */
static void drive(struct coordination *coordination, bool has_etcd)
{
	struct mover *mover = mover_new(connection_engine(coordination->fs));
	uint64_t renew_us = clock_monotonic_us() + (has_etcd ? RENEW_US : OUTAGE_RENEW_US);

	while (!coordination->io.stops(coordination->io.context)) {
		uint64_t due_us = mover_step(mover);

		if (mover_is_done(mover))
			break;
		run_engine(coordination->fs, due_us);
		if (report(coordination, mover_problem(mover)) && has_etcd)
			has_etcd = !record(coordination, false, mover_problem(mover));
		if (clock_monotonic_us() < renew_us)
			continue;

		int result = campaign(coordination);

		if (result == -EAGAIN)
			break;
		has_etcd = !result;
		renew_us = clock_monotonic_us() + (has_etcd ? RENEW_US : OUTAGE_RENEW_US);
	}
	if (mover_is_done(mover)) {
		coordination->done_serial = control_config(coordination->fs)->view.serial;
		record(coordination, true, "");
	}
	for (mover_stop(mover); !mover_is_quiet(mover);)
		run_engine(coordination->fs, NEVER);
	mover_free(mover);
	resign(coordination);
}

static bool has_stood_still(struct coordination *coordination)
{
	uint64_t serial = control_config(coordination->fs)->view.serial;

	if (serial != coordination->seen_serial) {
		coordination->seen_serial = serial;
		coordination->seen_us = clock_monotonic_us();
	}
	return clock_monotonic_us() - coordination->seen_us >= coordination->patience_us;
}

bool coordination_turn(struct coordination *coordination)
{
	struct rpcs *rpcs = connection_engine(coordination->fs)->rpcs;
	const struct view *view = &control_config(coordination->fs)->view;
	struct registration found = {.is_done = true};
	struct error ignored;
	int result = coordination->etcd ? registry_read(coordination->etcd, &coordination->secret,
							&found, &ignored)
					: -EHOSTDOWN;

	/* A worker's answer is taken at the next turn. */
	connection_handle(coordination->fs);
	rpcs_seek_view(rpcs);
	connection_step(coordination->fs);

	if (!result && !found.is_done)
		rpcs_use_view(rpcs, &found.view);
	if (!result && found.is_done)
		coordination->done_serial = max_u64(coordination->done_serial, found.view.serial);
	if (view->serial <= coordination->done_serial && (result || found.is_done))
		return true;

	if (!result)
		result = campaign(coordination);
	if (!result || (result != -EAGAIN && has_stood_still(coordination)))
		drive(coordination, !result);
	else
		report(coordination, found.problem.text);
	return view->serial <= coordination->done_serial;
}

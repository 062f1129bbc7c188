/* Asks the workers one after the other. */
#include "client/freeze.h"

#include <errno.h>
#include <unistd.h>

#include "client/connection.h"

#define SETTLE_POLL_US 500

int worker_blame(struct switchfs *fs, const char *purpose, uint16_t worker, int result,
		 struct error *error)
{
	char name[NODE_NAME_BYTES];

	node_name(name, control_config(fs), worker);
	switch (-result) {
	case ETIMEDOUT:
		return error_set(error, ETIMEDOUT, "%s", switchfs_error(fs));
	case EKEYREJECTED:
		return error_set(error, EKEYREJECTED, "%s; %s needs a trusted key",
				 switchfs_error(fs), purpose);
	case EBUSY:
		return error_set(error, EBUSY,
				 "%s: another fsck is running, or a snapshot is being taken; one "
				 "that was killed ends within 10 s",
				 name);
	case EREMOTE:
	case EINPROGRESS:
		return error_set(error, EINPROGRESS,
				 "the cluster is changing; run this after `switchfs cluster wait`");
	case ESTALE:
	case ENOLCK:
		return error_set(error, ENOLCK,
				 "%s restarted or let updates through, so this %s is void; run it "
				 "again",
				 name, purpose);
	default:
		return error_errno(error, -result, "%s", name);
	}
}

int frozen_renew(struct frozen *frozen, struct error *error)
{
	const struct placement *placement = connection_placement(frozen->fs);
	uint64_t view = control_config(frozen->fs)->view.serial;

	frozen->renewed_us = clock_monotonic_us();
	frozen->unsettled = -1;
	for (uint16_t i = 0; i < placement->worker_count; i++) {
		uint16_t worker = placement->workers[i];
		struct freeze freeze;
		int result = control_freeze(frozen->fs, worker, frozen->lease_us, &freeze);

		if (!result && i == frozen->count) {
			frozen->workers[i] = worker;
			frozen->numbers[frozen->count++] = freeze.number;
		}
		if (!result && control_config(frozen->fs)->view.serial != view)
			result = -EINPROGRESS;
		if (result || freeze.number != frozen->numbers[i])
			return worker_blame(frozen->fs, frozen->purpose, worker, result ?: -ENOLCK,
					    error);
		frozen->imports |= freeze.imports;
		if (!freeze.is_settled)
			frozen->unsettled = worker;
	}
	return 0;
}

/* Twice in a row, because what lands on one worker can make work for one that was asked before. */
int frozen_settle(struct frozen *frozen, uint64_t timeout_us, struct error *error)
{
	uint64_t deadline_us = clock_monotonic_us() + timeout_us;
	char name[NODE_NAME_BYTES];

	for (int calm = 0; calm < 2; calm++) {
		int result = frozen_renew(frozen, error);

		if (result)
			return result;
		if (frozen->unsettled < 0)
			continue;
		if (clock_monotonic_us() > deadline_us)
			return error_set(
				error, EAGAIN,
				"%s has updates that do not land; see the servers' logs and disks",
				node_name(name, control_config(frozen->fs), frozen->unsettled));
		calm = -1;
		usleep(SETTLE_POLL_US);
	}
	return 0;
}

/* A worker that does not hear this thaws when its lease ends. */
void frozen_thaw(struct frozen *frozen)
{
	for (uint16_t i = 0; i < frozen->count; i++)
		control_freeze(frozen->fs, frozen->workers[i], 0, &(struct freeze){0});
	frozen->count = 0;
}

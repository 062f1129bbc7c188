/* One renewal at a time for each worker, three times in a lease. */
#include "client/data/lease.h"

#include <stdatomic.h>
#include <stdlib.h>

struct renewal {
	struct operation operation;
	bool is_running;
};

struct lease {
	uint64_t session;
	struct user user;
	uint64_t due_us;
	uint64_t view; /* of the last renewals */
	atomic_int opens[SHARDS];
	struct renewal *renewals[MAX_WORKERS];
};

struct lease *lease_new(uint64_t session, const struct user *user)
{
	struct lease *lease = calloc(1, sizeof(*lease));

	if (lease) {
		lease->session = session;
		lease->user = *user;
	}
	return lease;
}

void lease_free(struct lease *lease)
{
	for (int worker = 0; lease && worker < MAX_WORKERS; worker++)
		free(lease->renewals[worker]);
	free(lease);
}

void lease_count(struct lease *lease, uint64_t id, int change)
{
	lease->opens[id_shard(id)] += change;
}

/* Nothing can be done about a failure here: calls on the files will report what was lost. */
static void on_renewed(struct operation *operation, int result, const struct reply *reply)
{
	(void)result;
	(void)reply;
	container_of(operation, struct renewal, operation)->is_running = false;
}

static void renew(struct lease *lease, struct engine *engine, uint16_t worker, uint64_t timeout_us)
{
	if (!lease->renewals[worker])
		lease->renewals[worker] = calloc(1, sizeof(struct renewal));

	struct renewal *renewal = lease->renewals[worker];

	if (!renewal || renewal->is_running)
		return;
	renewal->is_running = true;
	operation_init(&renewal->operation, OP_RENEW, NULL, &lease->user, on_renewed);
	renewal->operation.node = worker;
	renewal->operation.timeout_us = timeout_us;
	renewal->operation.request.number = lease->session;
	operation_start(engine, &renewal->operation);
}

uint64_t lease_step(struct lease *lease, struct engine *engine)
{
	const struct placement *placement = rpcs_placement(engine->rpcs);
	uint64_t lease_us = engine->config->mds.open_lease_us, now_us = clock_monotonic_us();

	if (now_us < lease->due_us && lease->view == engine->config->view.serial)
		return lease->due_us;
	for (uint16_t shard = 0; shard < SHARDS; shard++)
		if (lease->opens[shard] > 0)
			renew(lease, engine, placement->shard_worker[shard], lease_us);
	lease->view = engine->config->view.serial;
	lease->due_us = now_us + lease_us / 3;
	return lease->due_us;
}

/* Sets the quota, and checks it once the faults have stopped. */
#include "tests/sim/quota.h"

#include <errno.h>
#include <inttypes.h>

#include "common/wire/status.h"
#include "tests/sim/clients.h"

#define ROOMY_LIMIT 390 /* from four workers on there is no slack, and each create asks */
#define LAST_INODES 6
#define ATTEMPTS 8

/* With few remembered replies, an update's outcome may be unknown. */
static void set_limit(struct world *world, uint64_t inodes)
{
	uint8_t value[2 * sizeof(struct quota)];
	struct codec codec = encoder(value, sizeof(value));
	struct reply reply;
	int result = -1;

	codec_quota(&codec, &(struct quota){QUOTA_COUNTED, {{inodes, NO_LIMIT}}});
	for (int i = 0; i < ATTEMPTS && result; i++) {
		struct request *request = &lane_prepare(world, 0, OP_QUOTA, "/")->request;

		request->number = ROOT_ID;
		request->value = codec_done(&codec);
		lane_submit(world, 0);
		result = lane_await(world, 0, &reply);
		if (result == -ECANCELED)
			break;
	}
	if (result)
		world_fail(world, "setting a quota gave %d", result);
	world_run(world, 2 * US_PER_S, NULL); /* until it is synced, and known to all */
}

void quota_begin(struct world *world)
{
	set_limit(world, ROOMY_LIMIT);
}

static struct codec ask(struct world *world, uint16_t worker, uint8_t opcode)
{
	struct operation *operation = lane_prepare(world, 0, opcode, NULL);
	struct reply reply = {.data.data = ""};

	operation->node = worker;
	operation->request.flags = SURVEY_USAGE;
	operation->request.number = ROOT_ID;
	lane_submit(world, 0);
	if (lane_await(world, 0, &reply))
		world_fail(world, "a worker of a healed cluster does not answer");
	return decoder(reply.data);
}

static uint64_t checked_usage(struct world *world)
{
	uint64_t used = 0, inodes = 0;

	for (uint16_t i = 0; i < world->placement.worker_count && !world->failed; i++) {
		struct codec codec = ask(world, world->placement.workers[i], OP_SURVEY);
		struct status status = {0};
		struct usage usage;

		codec_usage(&codec, &usage);
		used += usage.of[QUOTA_INODES];
		codec = ask(world, world->placement.workers[i], OP_STATUS);
		codec_status(&codec, &status);
		inodes += status_value(&status, "inodes");
	}
	if (used != inodes)
		world_fail(world, "the quota counts %" PRIu64 " of %" PRIu64 " inodes", used,
			   inodes);
	return used;
}

void audit_quota(struct world *world)
{
	uint64_t limit = checked_usage(world) + LAST_INODES;
	uint64_t most = limit + limit / 100 + world->placement.worker_count - 1;
	char names[MAX_LANES][24];
	struct reply reply;

	if (!world->failed)
		set_limit(world, limit);
	for (int round = 0; round < 2 * LAST_INODES && !world->failed; round++) {
		for (size_t lane = 0; lane < clients_lane_count(world); lane++) {
			snprintf(names[lane], sizeof(*names), "q%d-%d", round, (uint8_t)lane);
			lane_prepare(world, lane, lane % 2 ? OP_MKDIR : OP_CREATE, names[lane]);
			lane_submit(world, lane);
		}
		if (lane_await(world, 0, &reply) == -ECANCELED)
			world_fail(world, "a create under a quota never finished");
	}

	uint64_t used = checked_usage(world);

	if (used < limit || used > most)
		world_fail(world, "%" PRIu64 " inodes under a limit of %" PRIu64, used, limit);
}

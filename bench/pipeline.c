/* Submits and reaps. */
#include "bench/pipeline.h"

#include <stdlib.h>

#include "bench/paths.h"

#define REAP_BATCH 256

struct slot {
	struct switchfs_op op;
	uint64_t began_ns;
	struct slot *next_free;
	char path[PATH_MAX];
};

struct run {
	struct bench *bench;
	const struct pipeline *pipeline;
	struct slot *free_slots;
	size_t in_flight;
	bool abandoned;
};

static void fail(struct run *run, const char *path, int result)
{
	meter_fail(&run->bench->meter, path, path_failure(run->bench->fs, result));
	run->abandoned |= path_failure_is_final(result);
}

static void submit_all(struct run *run)
{
	uint64_t now_ns = meter_now_ns();

	while (run->free_slots && !run->abandoned) {
		struct slot *slot = run->free_slots;
		int result;

		slot->op = (struct switchfs_op){.path = slot->path};
		if (!run->pipeline->next(run->pipeline->context, &slot->op, slot->path))
			return;
		slot->began_ns = now_ns;
		result = switchfs_submit(run->bench->fs, &slot->op);
		if (result) {
			fail(run, slot->path, result);
			run->abandoned = true;
			return;
		}
		run->free_slots = slot->next_free;
		run->in_flight++;
	}
}

static void end_one(struct run *run, struct slot *slot, uint64_t now_ns)
{
	const struct pipeline *pipeline = run->pipeline;
	int result =
		pipeline->check ? pipeline->check(pipeline->context, &slot->op) : slot->op.result;

	if (result)
		fail(run, slot->path, result);
	else if (!pipeline->unmetered)
		meter_record(&run->bench->meter, slot->began_ns, now_ns);
	slot->next_free = run->free_slots;
	run->free_slots = slot;
	run->in_flight--;
}

bool pipeline_run(struct bench *bench, const struct pipeline *pipeline)
{
	struct slot *slots = must_alloc(bench->depth * sizeof(*slots));
	struct run run = {bench, pipeline, slots, 0, false};
	uint64_t errors_before = bench->meter.errors;

	for (size_t i = 1; i < bench->depth; i++)
		slots[i - 1].next_free = &slots[i];
	for (submit_all(&run); run.in_flight; submit_all(&run)) {
		struct switchfs_op *ended[REAP_BATCH];
		int count = switchfs_reap(bench->fs, ended, ARRAY_SIZE(ended), -1);
		uint64_t now_ns = meter_now_ns();

		if (count < 0) { /* the library still owns the slots, so there is no way back */
			fail(&run, bench->path, count);
			exit(EXIT_FAILURE);
		}
		for (int i = 0; i < count; i++)
			end_one(&run, container_of(ended[i], struct slot, op), now_ns);
	}
	free(slots);
	return bench->meter.errors == errors_before;
}

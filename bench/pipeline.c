/* Submits and reaps on one thread; or, for a target that blocks, runs a thread for each slot. */
#include "bench/pipeline.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>

#include "bench/random.h"

#define REAP_BATCH 256
#define LONGEST_SLEEP_NS (NS_PER_S / 10) /* so that an interrupt is noticed */

struct slot {
	uint64_t began_ns;
	struct slot *next_free;
	struct target_op op;
};

struct run {
	struct bench *bench;
	const struct pipeline *pipeline;
	pipeline_due_fn *own_due_ns;
	uint64_t began_ns;
	double mean_gap_ns; /* 0 unless a rate is offered */
	double arrival_ns;
	uint64_t random;
	size_t in_flight;
	bool abandoned;

	struct slot *slots, *free_slots;
	size_t used; /* slots that have ever been */

	pthread_mutex_t lock;
	pthread_mutex_t turn; /* of the one thread that waits for the next operation */
	pthread_cond_t ended;
};

static void fail(struct run *run, const char *path, int result)
{
	bench_check(run->bench, path, result);
	run->abandoned |= path_failure_is_final(result);
}

/* When the next operation may start: 0 in a closed loop. */
static uint64_t next_start_ns(struct run *run)
{
	if (bench_interrupted && !run->abandoned) {
		fail(run, run->bench->path, -EINTR);
		run->abandoned = true;
	}
	if (run->own_due_ns)
		return run->began_ns + run->own_due_ns(run->pipeline->context);
	return run->mean_gap_ns > 0 ? run->began_ns + (uint64_t)run->arrival_ns : 0;
}

/* Past its end, the shape starts over. */
static double load_factor(const struct run *run)
{
	const struct meter *meter = &run->bench->meter;

	if (!meter->step_count)
		return 1;
	return run->bench->shape[(uint64_t)run->arrival_ns / meter->step_ns % meter->step_count];
}

static bool take_next(struct run *run, struct slot *slot, uint64_t began_ns)
{
	struct target_op *op = &slot->op;

	op->op = (struct switchfs_op){.path = op->path};
	op->calls = 1;
	if (!run->pipeline->next(run->pipeline->context, &op->op, op->path))
		return false;
	if (run->mean_gap_ns > 0)
		run->arrival_ns +=
			op->calls * run->mean_gap_ns * random_gap(&run->random) / load_factor(run);
	slot->began_ns = began_ns;
	run->in_flight++;
	return true;
}

static void end_one(struct run *run, struct slot *slot, uint64_t now_ns)
{
	const struct pipeline *pipeline = run->pipeline;
	const struct switchfs_op *op = &slot->op.op;
	int result = pipeline->check ? pipeline->check(pipeline->context, op) : op->result;

	if (result)
		fail(run, slot->op.path, result);
	for (uint32_t i = 0; i < slot->op.calls && !result && !pipeline->unmetered; i++)
		meter_record(&run->bench->meter, slot->began_ns, now_ns);
	run->in_flight--;
}

/* Returns when it can go on even if nothing ends, or NEVER. */
static uint64_t submit_all(struct run *run)
{
	struct bench_target *target = run->bench->target;
	uint64_t now_ns = meter_now_ns();

	while (run->in_flight < run->bench->depth) {
		uint64_t start_ns = next_start_ns(run);

		if (run->abandoned || start_ns > now_ns)
			return run->abandoned ? NEVER : start_ns;
		if (!run->free_slots)
			run->free_slots = &run->slots[run->used++];

		struct slot *slot = run->free_slots;

		if (!take_next(run, slot, start_ns ?: now_ns))
			break;

		int result = target->submit(target, &slot->op);

		if (result) {
			fail(run, slot->op.path, result);
			run->abandoned = true;
			run->in_flight--;
		} else {
			run->free_slots = slot->next_free;
		}
	}
	return NEVER;
}

static void run_pipelined(struct run *run)
{
	struct bench_target *target = run->bench->target;
	uint64_t wake_ns;

	run->slots = must_alloc(run->bench->depth * sizeof(*run->slots));
	while ((wake_ns = submit_all(run)) != NEVER || run->in_flight) {
		struct target_op *ended[REAP_BATCH];
		size_t count = target->reap(target, ended, ARRAY_SIZE(ended), wake_ns);
		uint64_t now_ns = meter_now_ns();

		for (size_t i = 0; i < count; i++) {
			struct slot *slot = container_of(ended[i], struct slot, op);

			end_one(run, slot, now_ns);
			slot->next_free = run->free_slots;
			run->free_slots = slot;
		}
	}
	free(run->slots);
}

/* With the lock held. False once the run is over. */
static bool await_next(struct run *run, struct slot *slot)
{
	for (;;) {
		uint64_t start_ns = next_start_ns(run), now_ns = meter_now_ns();
		int64_t wake_ns = now_ns + LONGEST_SLEEP_NS;

		if (run->abandoned)
			return false;
		if (start_ns > now_ns)
			wake_ns = min_u64(wake_ns, start_ns);
		else if (take_next(run, slot, start_ns ?: now_ns))
			return true;
		else if (!run->in_flight)
			return false;
		pthread_cond_clockwait(&run->ended, &run->lock, CLOCK_MONOTONIC,
				       &(struct timespec){wake_ns / NS_PER_S, wake_ns % NS_PER_S});
	}
}

/* A thread fetches its own work: a hand-over would cost more than a local file system's call. */
static void *work(void *argument)
{
	struct run *run = argument;
	struct slot slot;

	for (;;) {
		pthread_mutex_lock(&run->turn);
		pthread_mutex_lock(&run->lock);

		bool more = await_next(run, &slot);

		pthread_mutex_unlock(&run->lock);
		pthread_mutex_unlock(&run->turn);
		if (!more)
			return NULL;
		run->bench->target->call(run->bench->target, &slot.op);

		uint64_t now_ns = meter_now_ns();

		pthread_mutex_lock(&run->lock);
		end_one(run, &slot, now_ns);
		pthread_cond_signal(&run->ended);
		pthread_mutex_unlock(&run->lock);
	}
}

static void run_threads(struct run *run)
{
	pthread_t threads[TARGET_MAX_THREADS];
	size_t count = 0;
	int code = 0;

	while (count + 1 < min_u64(run->bench->depth, TARGET_MAX_THREADS) &&
	       !(code = pthread_create(&threads[count], NULL, work, run)))
		count++;
	work(run);
	while (count)
		pthread_join(threads[--count], NULL);
	bench_check(run->bench, "starting a thread", -code);
}

bool pipeline_run_timed(struct bench *bench, const struct pipeline *pipeline,
			pipeline_due_fn *due_ns)
{
	uint64_t errors_before = bench->meter.errors;
	struct run run = {.bench = bench,
			  .pipeline = pipeline,
			  .own_due_ns = due_ns,
			  .began_ns = meter_now_ns(),
			  .random = bench->seed,
			  .lock = PTHREAD_MUTEX_INITIALIZER,
			  .turn = PTHREAD_MUTEX_INITIALIZER,
			  .ended = PTHREAD_COND_INITIALIZER};

	if (bench->rate && bench->is_timing && !pipeline->unmetered)
		run.mean_gap_ns = (double)NS_PER_S / (double)bench->rate;
	if (due_ns || run.mean_gap_ns > 0)
		prctl(PR_SET_TIMERSLACK, 1); /* or the kernel wakes us 50 us late */
	if (bench->target->submit)
		run_pipelined(&run);
	else
		run_threads(&run);
	return bench->meter.errors == errors_before;
}

bool pipeline_run(struct bench *bench, const struct pipeline *pipeline)
{
	return pipeline_run_timed(bench, pipeline, NULL);
}

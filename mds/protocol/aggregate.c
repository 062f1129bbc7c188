/*
 * What an owner knows of its dirty directories, and which of them get a round. Every read that
 * waits at the moment when a round completes may see the directory.
 */
#include "mds/protocol/aggregate.h"

#include "common/tracking/fingerprint.h"
#include "mds/cache/loans.h"
#include "mds/core/serial.h"
#include "mds/protocol/round.h"
#include "mds/protocol/tracker.h"

#define MAX_RUNNING_ROUNDS 64 /* shared out among the ranges */

TAILQ_HEAD(directories, directory);

/* A directory that is not known to be clean. It runs a round, is queued for one, or lingers. */
struct directory {
	struct idmap_node node;
	TAILQ_ENTRY(directory) link;
	struct directories *queue;
	struct timer timer; /* while it lingers, for the pushes to pause */
	struct wait_queue readers, lookups;
	struct round round;

	bool pushed;	 /* since its last round: it may show a later update without an earlier */
	bool unfinished; /* a round has removed its tag, and has not completed */
	bool tag_left;	 /* in the tracker, where no read may ever come to remove it */
	bool wants_fence;
	bool fenced;
	uint64_t pushed_us;
};

/* Ranges share nothing, so that one whose switch is down delays no other. */
struct range {
	struct directories urgent, background;
	uint32_t running_count;
	struct timer pause; /* after a stall, so that held updates get their turn */

	uint32_t believed_epoch;
	bool seeks_belief;
	struct round pull_of_all;
};

struct aggregator {
	struct idmap directories;
	struct range ranges[MAX_RANGES];
	unsigned int range_count;
	uint64_t awaited; /* the directory whose loan has last held up a push, or 0 */
};

static struct range *range_of(const struct worker *worker, uint64_t id)
{
	return &worker->aggregator
			->ranges[range_of_directory(worker->config, worker->tracking.kind, id)];
}

static struct directory *find(const struct worker *worker, uint64_t id)
{
	return idmap_find(&worker->aggregator->directories, id);
}

/* NULL if the table has `limit` directories already. */
static struct directory *get(struct worker *worker, uint64_t id, size_t limit)
{
	struct directory *directory = find(worker, id);

	if (directory || aggregate_directory_count(worker) >= limit)
		return directory;

	directory = must_alloc(sizeof(*directory));
	TAILQ_INIT(&directory->readers);
	TAILQ_INIT(&directory->lookups);
	idmap_add(&worker->aggregator->directories, &directory->node, id);
	return directory;
}

static bool is_running(const struct directory *directory)
{
	return directory->round.state != ROUND_IDLE;
}

static void move_to(struct directory *directory, struct directories *queue)
{
	if (directory->queue)
		TAILQ_REMOVE(directory->queue, directory, link);
	if (queue)
		TAILQ_INSERT_TAIL(queue, directory, link);
	directory->queue = queue;
}

static void enqueue(struct worker *worker, struct directory *directory, bool urgent)
{
	struct range *range = range_of(worker, directory->node.id);

	if (is_running(directory) || directory->queue == &range->urgent)
		return;
	timer_stop(&worker->timers, &directory->timer);
	move_to(directory, urgent ? &range->urgent : &range->background);
}

static void discard(struct worker *worker, struct directory *directory)
{
	idmap_remove(&worker->aggregator->directories, &directory->node);
	free(directory);
}

/* Proactive aggregation, once the pushes have paused. */
static void on_idle(void *context, struct timer *timer)
{
	struct directory *directory = container_of(timer, struct directory, timer);
	struct worker *worker = context;
	uint64_t due_us = directory->pushed_us + worker->config->mds.aggregate_delay_us;

	if (!directory->pushed && !directory->tag_left)
		discard(worker, directory);
	else if (due_us > worker->now_us)
		timer_start(&worker->timers, timer, due_us, on_idle);
	else
		enqueue(worker, directory, false);
}

static void linger(struct worker *worker, struct directory *directory)
{
	if (!is_running(directory) && !directory->queue && !timer_is_running(&directory->timer))
		worker_after(worker, &directory->timer, worker->config->mds.aggregate_delay_us,
			     on_idle);
}

/* Reading */

static struct directory *seek_round(struct worker *worker, uint64_t id, bool fence)
{
	const struct mds_config *limits = &worker->config->mds;
	struct directory *directory =
		get(worker, id, (size_t)limits->dirty_directories + limits->waiting_requests);

	if (directory) {
		directory->wants_fence |= fence;
		enqueue(worker, directory, true);
	}
	return directory;
}

static int await_round(struct worker *worker, struct call *call, uint64_t id, bool fence)
{
	struct directory *directory = seek_round(worker, id, fence);

	if (directory)
		return call_wait(worker, call, &directory->readers, WAIT_ROUND);
	COUNT(worker, shed);
	return CALL_WAITS;
}

static bool looks_current(const struct directory *directory, struct verdict verdict)
{
	if (!verdict.clean && RULE(DIRTY_READ_WAITS))
		return false;
	return !directory || !((directory->unfinished && RULE(CLEAN_READ_WAITS)) ||
			       (directory->pushed && RULE(PUSHED_IS_DIRTY)));
}

int aggregate_for_read(struct worker *worker, struct call *call, uint64_t directory)
{
	struct range *range = range_of(worker, directory);
	const struct directory *known = find(worker, directory);
	uint32_t believed = range->believed_epoch;
	struct verdict verdict = call->verdict;

	if (call->progress.waited_for == WAIT_ROUND)
		return 0;
	if (worker->tracking.kind == TRACKER_OWNER)
		verdict = (struct verdict){UNTRACKED_EPOCH, !known || !known->tag_left};

	if (believed && !tracker_covers(worker, directory)) {
		if (!known || !known->pushed)
			return 0;
	} else if (believed ? verdict.epoch == believed || !RULE(BELIEVE_AFTER_PULL)
			    : !RULE(RESTART_LOSES_BELIEF)) {
		if (looks_current(known, verdict))
			return 0;
	} else if (verdict.epoch || !believed) {
		range->seeks_belief = true;
	}
	return await_round(worker, call, directory, false);
}

bool aggregate_seek_fence(struct worker *worker, uint64_t directory)
{
	const struct directory *known = find(worker, directory);

	if (known && known->fenced)
		return true;
	seek_round(worker, directory, true);
	return false;
}

int aggregate_fence(struct worker *worker, struct call *call, uint64_t directory)
{
	return aggregate_seek_fence(worker, directory) ? 0
						       : await_round(worker, call, directory, true);
}

bool aggregate_has_caught_up(const struct worker *worker, uint64_t directory)
{
	return range_of(worker, directory)->believed_epoch != 0;
}

uint32_t aggregate_clean_epoch(const struct worker *worker, uint64_t directory)
{
	const struct directory *known = find(worker, directory);

	if (!tracker_has_table(worker->tracking.kind) || !tracker_covers(worker, directory) ||
	    (known && (known->unfinished || known->pushed || known->queue)))
		return 0;
	return range_of(worker, directory)->believed_epoch;
}

bool aggregate_awaits_fence(const struct worker *worker, uint64_t directory)
{
	const struct directory *known = find(worker, directory);

	return known && known->wants_fence;
}

int aggregate_allow_handle(struct worker *worker, struct call *call, uint64_t directory)
{
	struct directory *known = find(worker, directory);

	if (!known)
		return 0;
	if (is_running(known) && known->round.pull.invalidation)
		return call_wait(worker, call, &known->lookups, WAIT_FENCE);
	known->fenced = false;
	return 0;
}

/* Rounds */

static void on_pause_over(void *context, struct timer *timer)
{
	(void)context, (void)timer; /* the settling that follows starts the rounds */
}

static void count_out(struct worker *worker, struct range *range, enum round_outcome outcome)
{
	range->running_count--;
	if (outcome == ROUND_STALLED)
		worker_after(worker, &range->pause, RETRY_MAX_US, on_pause_over);
}

static void on_round_end(struct worker *worker, struct round *round, enum round_outcome outcome)
{
	struct directory *directory = container_of(round, struct directory, round);

	count_out(worker, range_of(worker, directory->node.id), outcome);
	if (outcome == ROUND_COMPLETE) /* before lookups, which would lift the fence */
		calls_wake(worker, &directory->readers);
	calls_wake(worker, &directory->lookups);
	if (outcome != ROUND_COMPLETE) {
		enqueue(worker, directory, !TAILQ_EMPTY(&directory->readers));
		return;
	}

	COUNT(worker, aggregations);
	directory->pushed = directory->unfinished = directory->wants_fence = false;
	directory->fenced = round->pull.invalidation != 0;
	directory->tag_left |= round->left_tag && RULE(SWEEP);
	if (directory->tag_left)
		linger(worker, directory);
	else if (directory->fenced) /* for the calls just woken */
		worker_after(worker, &directory->timer, RETRY_MIN_US, on_idle);
	else
		discard(worker, directory);
}

static void start_round(struct worker *worker, struct directory *directory)
{
	struct pull pull = {.directory = directory->node.id,
			    .invalidation = directory->wants_fence ? serial_next_stamp(worker) : 0};

	move_to(directory, NULL);
	directory->unfinished = true;
	directory->tag_left = false;
	round_start(worker, &directory->round, pull, on_round_end);
}

static void on_pull_of_all_end(struct worker *worker, struct round *round,
			       enum round_outcome outcome)
{
	struct range *range = container_of(round, struct range, pull_of_all);

	count_out(worker, range, outcome);
	if (outcome == ROUND_COMPLETE) {
		range->believed_epoch = round->epoch;
		range->seeks_belief = false;
	}
}

/* A cache takes a missing tag to mean that nothing has changed, and a fence ends what it checks. */
static struct directory *first_unlent(struct worker *worker, struct directories *queue)
{
	struct directory *directory;

	TAILQ_FOREACH(directory, queue, link) {
		uint64_t id = directory->node.id;
		bool has_inode = !RULE(RECALL_BEFORE_REMOVE) || loan_recall(worker, LOAN_INODE, id);
		bool has_path = !directory->wants_fence || !RULE(RECALL_BEFORE_FENCE) ||
				loan_recall(worker, LOAN_PATH, id);

		if (has_inode && has_path)
			break;
	}
	return directory;
}

static void start_rounds(struct worker *worker, uint8_t index)
{
	struct range *range = &worker->aggregator->ranges[index];

	if (range->seeks_belief && range->pull_of_all.state == ROUND_IDLE) {
		range->running_count++;
		round_start(worker, &range->pull_of_all,
			    (struct pull){.tracking = worker->tracking, .range = index},
			    on_pull_of_all_end);
	}
	for (;;) {
		uint32_t share = range->running_count * worker->aggregator->range_count;
		struct directory *next = first_unlent(worker, &range->urgent);

		if (!next && share < MAX_RUNNING_ROUNDS / 2)
			next = first_unlent(worker, &range->background);
		if (!next || share >= MAX_RUNNING_ROUNDS)
			return;
		range->running_count++;
		start_round(worker, next);
	}
}

/* A round that a silent worker or cache would stall is not started: it would only hold updates. */
static void settle(struct worker *worker)
{
	uint64_t *awaited = &worker->aggregator->awaited;

	if (*awaited && !loan_recall(worker, LOAN_INODE, *awaited))
		return;
	*awaited = 0;
	for (unsigned int i = 0; i < worker->aggregator->range_count; i++)
		if (links_all_responsive(worker) &&
		    !timer_is_running(&worker->aggregator->ranges[i].pause))
			start_rounds(worker, i);
}

/* Belief */

static void lose_belief(struct worker *worker, struct range *range)
{
	range->believed_epoch = 0;
	round_void(worker, &range->pull_of_all);
}

void aggregate_use_tracker(struct worker *worker, enum tracker_kind kind)
{
	struct aggregator *aggregator = worker->aggregator;

	rounds_void_all(worker);
	tracker_choose(worker, kind);
	aggregator->range_count = tracker_ranges(worker->config, kind);
	for (struct range *range = aggregator->ranges; range < aggregator->ranges + MAX_RANGES;
	     range++) {
		if (RULE(MOVE_LOSES_BELIEF))
			lose_belief(worker, range);
		range->seeks_belief = true;
	}

	/* The ranges may have changed. */
	for (struct directory *directory = idmap_oldest(&aggregator->directories); directory;
	     directory = idmap_next(&directory->node))
		if (directory->queue)
			enqueue(worker, directory, !TAILQ_EMPTY(&directory->readers));
}

/* Pushes, inserts and sweeps */

/* With no room to remember that one directory is dirty, all of its range are, as after a restart.
 */
void aggregate_on_touch(struct worker *worker, uint64_t id)
{
	struct directory *directory = get(worker, id, worker->config->mds.dirty_directories);

	if (!directory) {
		lose_belief(worker, range_of(worker, id));
		return;
	}
	directory->pushed = true;
	directory->fenced = false;
	directory->pushed_us = worker->now_us;
	linger(worker, directory);
}

/* Counted dirty, it is not lent again before the push is back. */
void aggregate_on_held_push(struct worker *worker, uint64_t id)
{
	worker->aggregator->awaited = id;
	aggregate_on_touch(worker, id);
}

/* Where nothing is tracked, an update is not done before it is applied. */
void aggregate_on_push(struct worker *worker, uint64_t id)
{
	if (tracker_covers(worker, id))
		aggregate_on_touch(worker, id);
}

static bool keep_tag(struct worker *worker, uint64_t id)
{
	struct directory *directory = get(worker, id, worker->config->mds.dirty_directories);

	if (directory) {
		directory->tag_left = true;
		linger(worker, directory);
	}
	return directory;
}

void aggregate_on_insert(struct worker *worker, uint16_t peer, const struct insert *insert)
{
	struct peer_message answer = {.type = PEER_INSERTED,
				      .insert = {.mark = insert->mark, .result = DIRTY_DONE}};

	if (!keep_tag(worker, insert->mark.directory)) {
		answer.insert.result = DIRTY_FULL;
	} else if (insert->reply.size) {
		answer.insert.result = DIRTY_DELIVERED;
		outbox_pass_on(worker, insert->client, insert->reply);
	}
	link_send(worker, peer, &answer);
}

/* Tags in a tracker that this owner has left wait there, and are swept if it returns. */
void aggregate_on_sweep(struct worker *worker, enum tracker_kind kind, uint64_t id)
{
	if (id != ALL_DIRECTORIES && kind == worker->tracking.kind && tracker_covers(worker, id) &&
	    !find(worker, id) && RULE(SWEEP))
		keep_tag(worker, id);
}

size_t aggregate_directory_count(const struct worker *worker)
{
	return idmap_count(&worker->aggregator->directories);
}

static void open_aggregator(struct worker *worker)
{
	worker->aggregator = must_alloc(sizeof(*worker->aggregator));
	for (size_t i = 0; i < MAX_RANGES; i++) {
		TAILQ_INIT(&worker->aggregator->ranges[i].urgent);
		TAILQ_INIT(&worker->aggregator->ranges[i].background);
	}
}

static void start(struct worker *worker)
{
	aggregate_use_tracker(worker, worker->config->cluster.tracker);
}

static void close_aggregator(struct worker *worker)
{
	idmap_free_all(&worker->aggregator->directories);
	free(worker->aggregator);
}

const struct module aggregate_module = {
	.open = open_aggregator,
	.close = close_aggregator,
	.start = start,
	.settle = settle,
};

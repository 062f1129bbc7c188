/*
 * Rounds. The owner removes the directory's tag, which pulls every worker; each answers, pushes its
 * stream, and holds new updates until the round ends. So when the last answer has been applied, the
 * directory is exactly current, and every read that waits at that moment may see it.
 */
#include "mds/protocol/aggregate.h"

#include <arpa/inet.h>

#include "mds/core/serial.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/tracker.h"

#define MAX_RUNNING_ROUNDS 64
#define STALL_MIN_US (128 * US_PER_MS)
#define STALL_MAX_US (2048 * US_PER_MS)
#define UNTRACKED_EPOCH 1 /* with no switch, belief still waits for one pull after a start */

enum state {
	IDLE,	    /* if dirty, it waits for the pushes to pause */
	QUEUED,	    /* for its turn, and for every worker to be responsive */
	REMOVING,   /* the remove has not come back from the switch */
	COLLECTING, /* it has; answers are missing */
};

/* What a round awaits from a peer: these two, or its stream to be applied up to the value - 1. */
#define SILENT 0
#define COUNTED UINT64_MAX

TAILQ_HEAD(directories, directory);

/* A directory that is not known to be clean; or, under ALL_DIRECTORIES, the pull that gives belief.
 */
struct directory {
	struct idmap_node node;
	TAILQ_ENTRY(directory) link;
	struct directories *list;
	enum state state;
	struct timer timer;
	struct wait_queue readers, lookups;

	bool pushed;	 /* since its last round: it may show a later update without an earlier */
	bool unfinished; /* a round has removed its tag, and has not completed */
	bool tag_left;	 /* in the switch, where no read may ever come to remove it */
	bool wants_fence;
	bool fenced;
	uint64_t pushed_us;

	struct pull pull;
	uint32_t epoch;
	uint16_t uncounted;
	uint64_t *awaited; /* by peer */
	uint64_t started_us, retry_us, stall_us;
};

struct aggregator {
	struct idmap directories;
	struct directories urgent, background, running;
	uint32_t running_count;
	uint32_t believed_epoch;
	struct timer pause; /* after a stall, so that held updates get their turn */
};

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
	directory->stall_us = STALL_MIN_US;
	TAILQ_INIT(&directory->readers);
	TAILQ_INIT(&directory->lookups);
	idmap_add(&worker->aggregator->directories, &directory->node, id);
	return directory;
}

static bool is_running(const struct directory *directory)
{
	return directory->state == REMOVING || directory->state == COLLECTING;
}

static void move_to(struct directory *directory, struct directories *list, enum state state)
{
	if (directory->list)
		TAILQ_REMOVE(directory->list, directory, link);
	if (list)
		TAILQ_INSERT_TAIL(list, directory, link);
	directory->list = list;
	directory->state = state;
}

static void queue(struct worker *worker, struct directory *directory, struct directories *list)
{
	if (is_running(directory) || directory->list == &worker->aggregator->urgent)
		return;
	timer_stop(&worker->timers, &directory->timer);
	move_to(directory, list, QUEUED);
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
		queue(worker, directory, &worker->aggregator->background);
}

static void linger(struct worker *worker, struct directory *directory)
{
	if (directory->state == IDLE && !timer_is_running(&directory->timer))
		worker_after(worker, &directory->timer, worker->config->mds.aggregate_delay_us,
			     on_idle);
}

static void seek_belief(struct worker *worker)
{
	queue(worker, get(worker, ALL_DIRECTORIES, SIZE_MAX), &worker->aggregator->urgent);
}

/* Reading */

static struct directory *seek_round(struct worker *worker, uint64_t id, bool fence)
{
	const struct mds_config *limits = &worker->config->mds;
	struct directory *directory =
		get(worker, id, (size_t)limits->dirty_directories + limits->waiting_requests);

	if (directory) {
		directory->wants_fence |= fence;
		queue(worker, directory, &worker->aggregator->urgent);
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
	uint32_t believed = worker->aggregator->believed_epoch, epoch = call->verdict.epoch;
	bool tracked = tracker_covers(worker, directory);

	if (call->progress.waited_for == WAIT_ROUND)
		return 0;

	if (believed && !tracked) {
		const struct directory *known = find(worker, directory);

		if (!known || !known->pushed)
			return 0;
	} else if (believed ? epoch == believed || !RULE(BELIEVE_AFTER_PULL)
			    : !RULE(RESTART_LOSES_BELIEF)) {
		if (looks_current(find(worker, directory), call->verdict))
			return 0;
	} else if (epoch || !believed) {
		seek_belief(worker);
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

bool aggregate_has_caught_up(const struct worker *worker)
{
	return worker->aggregator->believed_epoch != 0;
}

int aggregate_allow_handle(struct worker *worker, struct call *call, uint64_t directory)
{
	struct directory *known = find(worker, directory);

	if (!known)
		return 0;
	if (is_running(known) && known->pull.invalidation)
		return call_wait(worker, call, &known->lookups, WAIT_FENCE);
	known->fenced = false;
	return 0;
}

/* Rounds */

static void send_end(struct worker *worker, uint16_t peer, uint64_t directory, uint64_t round)
{
	if (directory != ALL_DIRECTORIES)
		link_send(worker, peer,
			  &(struct peer_message){.type = PEER_END, .end = {directory, round}});
}

static void end_round(struct worker *worker, struct directory *directory)
{
	FOR_EACH_PEER(worker, peer)
		send_end(worker, peer, directory->node.id, directory->pull.round);
	timer_stop(&worker->timers, &directory->timer);
	move_to(directory, NULL, IDLE);
	worker->aggregator->running_count--;
	free(directory->awaited);
	directory->awaited = NULL;
	calls_wake(worker, &directory->lookups);
}

static void abort_round(struct worker *worker, struct directory *directory)
{
	struct aggregator *aggregator = worker->aggregator;

	COUNT(worker, rounds_aborted);
	end_round(worker, directory);
	queue(worker, directory,
	      TAILQ_EMPTY(&directory->readers) ? &aggregator->background : &aggregator->urgent);
}

static void complete_if_all_counted(struct worker *worker, struct directory *directory)
{
	if (directory->state != COLLECTING || directory->uncounted > 0)
		return;

	calls_wake(worker, &directory->readers); /* before lookups, which would lift the fence */
	end_round(worker, directory);
	if (directory->node.id == ALL_DIRECTORIES) {
		worker->aggregator->believed_epoch = directory->epoch;
		discard(worker, directory);
		return;
	}

	COUNT(worker, aggregations);
	directory->pushed = directory->unfinished = directory->wants_fence = false;
	directory->fenced = directory->pull.invalidation != 0;
	directory->stall_us = STALL_MIN_US;
	if (directory->tag_left)
		linger(worker, directory);
	else if (directory->fenced) /* for the calls just woken */
		worker_after(worker, &directory->timer, RETRY_MIN_US, on_idle);
	else
		discard(worker, directory);
}

static void ask_silent_peers(struct worker *worker, const struct directory *directory)
{
	struct peer_message message = {.type = PEER_PULL, .pull = directory->pull};

	FOR_EACH_PEER(worker, peer)
		if (directory->awaited[peer] == SILENT)
			link_send(worker, peer, &message);
}

/* Each remove opens a round of a new number, so that answers to an earlier one do not count. */
static void send_remove(struct worker *worker, struct directory *directory)
{
	if (RULE(LAST_REMOVE_ONLY) || directory->started_us == worker->now_us) {
		directory->pull.round = serial_next_event(worker);
		directory->uncounted = worker->placement.worker_count;
		memset(directory->awaited, SILENT, worker->peer_limit * sizeof(uint64_t));
	}
	if (tracker_covers(worker, directory->node.id)) {
		tracker_remove(worker, directory->pull);
	} else {
		directory->state = COLLECTING;
		directory->epoch = UNTRACKED_EPOCH;
		ask_silent_peers(worker, directory);
	}
}

static void on_pause_over(void *context, struct timer *timer)
{
	(void)context, (void)timer; /* the settling that follows starts the rounds */
}

static void give_up(struct worker *worker, struct directory *directory)
{
	FOR_EACH_PEER(worker, peer)
		if (directory->awaited[peer] != COUNTED)
			link_suspect(worker, peer);
	directory->stall_us = min_u64(2 * directory->stall_us, STALL_MAX_US);
	worker_after(worker, &worker->aggregator->pause, RETRY_MAX_US, on_pause_over);
	abort_round(worker, directory);
}

static void on_round_slow(void *context, struct timer *timer)
{
	struct directory *directory = container_of(timer, struct directory, timer);
	struct worker *worker = context;

	if (worker->now_us - directory->started_us >= directory->stall_us && RULE(ABORT_STALLED)) {
		give_up(worker, directory);
		return;
	}

	/* Once the remove has passed, sending it again would void the answers, and starve under
	 * loss. */
	if (directory->state == REMOVING)
		send_remove(worker, directory);
	else
		ask_silent_peers(worker, directory);
	directory->retry_us = next_retry_us(directory->retry_us);
	worker_after(worker, timer, directory->retry_us, on_round_slow);
}

static void start_round(struct worker *worker, struct directory *directory)
{
	move_to(directory, &worker->aggregator->running, REMOVING);
	worker->aggregator->running_count++;
	directory->unfinished = true;
	directory->tag_left = false;
	directory->awaited = must_alloc(worker->peer_limit * sizeof(uint64_t));
	directory->pull = (struct pull){
		.directory = directory->node.id,
		.invalidation = directory->wants_fence ? invalidation_next_stamp(worker) : 0};
	directory->started_us = worker->now_us;
	directory->retry_us = RETRY_MIN_US;
	send_remove(worker, directory);
	worker_after(worker, &directory->timer, RETRY_MIN_US, on_round_slow);
}

/* A round that a silent worker would stall is not started: it would only hold the others. */
static void settle(struct worker *worker)
{
	struct aggregator *aggregator = worker->aggregator;

	if (!links_all_responsive(worker) || timer_is_running(&aggregator->pause))
		return;

	while (aggregator->running_count < MAX_RUNNING_ROUNDS) {
		struct directory *next = TAILQ_FIRST(&aggregator->urgent);

		if (!next && aggregator->running_count < MAX_RUNNING_ROUNDS / 2)
			next = TAILQ_FIRST(&aggregator->background);
		if (!next)
			break;
		start_round(worker, next);
	}
}

static struct directory *find_round(const struct worker *worker, uint64_t id, uint64_t round)
{
	struct directory *directory = find(worker, id);

	return directory && is_running(directory) && directory->pull.round == round ? directory
										    : NULL;
}

/*
 * A stale remove leaves the tag, and the round is sound all the same: no earlier remove of ours can
 * take effect after it.
 */
void aggregate_on_stamp(struct worker *worker, const struct pull *pull,
			const struct dirty_header *header)
{
	struct directory *directory = find_round(worker, pull->directory, pull->round);

	if (!directory || directory->state != REMOVING)
		return;
	directory->state = COLLECTING;
	directory->epoch = ntohl(header->epoch);
	directory->tag_left = header->result == DIRTY_STALE && RULE(SWEEP);
	complete_if_all_counted(worker, directory);
}

static void count_if_applied(struct worker *worker, struct directory *directory, uint16_t peer,
			     uint64_t applied)
{
	uint64_t *awaited = &directory->awaited[peer];

	if (*awaited == SILENT || *awaited == COUNTED || *awaited - 1 > applied)
		return;
	*awaited = COUNTED;
	directory->uncounted--;
	complete_if_all_counted(worker, directory);
}

void aggregate_on_answer(struct worker *worker, uint16_t peer, const struct answer *answer,
			 uint64_t applied)
{
	struct directory *directory = find_round(worker, answer->directory, answer->round);

	if (!directory) {
		send_end(worker, peer, answer->directory, answer->round);
	} else if (answer->ready && directory->awaited[peer] == SILENT) {
		directory->awaited[peer] = answer->last + 1;
		count_if_applied(worker, directory, peer, applied);
	}
}

void aggregate_on_applied(struct worker *worker, uint16_t peer, uint64_t applied)
{
	for (struct directory *directory = TAILQ_FIRST(&worker->aggregator->running), *next;
	     directory; directory = next) {
		next = TAILQ_NEXT(directory, link);
		count_if_applied(worker, directory, peer, applied);
	}
}

/* The peer has forgotten its holds. It takes no update before it knows that we have seen this. */
void aggregate_on_peer_restart(struct worker *worker)
{
	struct directory *directory;

	while (RULE(RESTART_VOIDS_ROUND) && (directory = TAILQ_FIRST(&worker->aggregator->running)))
		abort_round(worker, directory);
}

/* Pushes and sweeps */

/* With no room to remember that one directory is dirty, all are, as after a restart. */
static void lose_belief(struct worker *worker)
{
	struct directory *all = find(worker, ALL_DIRECTORIES);

	worker->aggregator->believed_epoch = 0;
	if (all && is_running(all))
		abort_round(worker, all);
}

void aggregate_on_touch(struct worker *worker, uint64_t id)
{
	struct directory *directory = get(worker, id, worker->config->mds.dirty_directories);

	if (!directory) {
		lose_belief(worker);
		return;
	}
	directory->pushed = true;
	directory->fenced = false;
	directory->pushed_us = worker->now_us;
	linger(worker, directory);
}

/* Where the switch tracks nothing, an update is not done before it is applied. */
void aggregate_on_push(struct worker *worker, uint64_t id)
{
	if (tracker_covers(worker, id))
		aggregate_on_touch(worker, id);
}

void aggregate_on_sweep(struct worker *worker, uint64_t id)
{
	if (id == ALL_DIRECTORIES || !tracker_covers(worker, id) || find(worker, id) ||
	    !RULE(SWEEP))
		return;

	struct directory *directory = get(worker, id, worker->config->mds.dirty_directories);

	if (directory) {
		directory->tag_left = true;
		linger(worker, directory);
	}
}

size_t aggregate_directory_count(const struct worker *worker)
{
	return idmap_count(&worker->aggregator->directories);
}

static void open_aggregator(struct worker *worker)
{
	worker->aggregator = must_alloc(sizeof(*worker->aggregator));
	TAILQ_INIT(&worker->aggregator->urgent);
	TAILQ_INIT(&worker->aggregator->background);
	TAILQ_INIT(&worker->aggregator->running);
}

static void close_aggregator(struct worker *worker)
{
	struct directory *directory;

	TAILQ_FOREACH(directory, &worker->aggregator->running, link)
		free(directory->awaited);
	idmap_free_all(&worker->aggregator->directories);
	free(worker->aggregator);
}

const struct module aggregate_module = {
	.open = open_aggregator,
	.close = close_aggregator,
	.start = seek_belief,
	.settle = settle,
};

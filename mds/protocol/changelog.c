/* The local half of an asynchronous update, and the answer to a pull. stream.c has the entries. */
#include "mds/protocol/changelog.h"

#include "mds/core/serial.h"
#include "mds/protocol/apply.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/stream.h"
#include "mds/protocol/tracker.h"

#define MAX_HIDDEN_PER_OWNER 1024

/* An update that has run, but that nothing may reveal until it is marked or applied. */
struct hidden {
	TAILQ_ENTRY(hidden) in_log, in_owner;
	struct changelog *log;
	uint64_t name_hash;
	uint64_t sequence;
	struct wait_queue waiters;
};

TAILQ_HEAD(hidden_list, hidden);

struct changelog {
	struct idmap_node node; /* by directory */
	uint16_t owner;

	bool marked;
	bool inserting;
	uint64_t pulled_at; /* the event of the last pull, or of the log's making */
	struct hidden_list hidden;
	struct timer insert_timer;
	uint64_t insert_retry_us;

	uint32_t prepared; /* names that transactions have locked */
	uint64_t round;	   /* that holds the log, or 0 */
	uint64_t barrier;  /* if not 0, the answer waits for all updates before this event */
	TAILQ_ENTRY(changelog) unanswered_link;
	struct wait_queue held;
	struct timer ask_timer;
	uint64_t ask_retry_us;
};

struct owner {
	struct hidden_list hidden;
	uint32_t hidden_count, prepared;
	struct wait_queue room;
};

struct changelogs {
	struct idmap logs;
	enum mark_mode mode;
	size_t collect_at; /* at this many logs, the idle ones are dropped */
	TAILQ_HEAD(, changelog) unanswered;
	struct wait_queue behind_barrier;
	struct owner owners[];
};

static struct changelog *find_log(const struct worker *worker, uint64_t directory)
{
	return idmap_find(&worker->changelogs->logs, directory);
}

static void free_if_unused(struct worker *worker, struct changelog *log)
{
	if (log->marked || log->round || log->prepared || !TAILQ_EMPTY(&log->hidden))
		return;
	idmap_remove(&worker->changelogs->logs, &log->node);
	free(log);
}

/* Forgetting a mark is always safe: it costs one more insert. */
static void forget_marks(struct worker *worker)
{
	struct changelogs *logs = worker->changelogs;

	for (struct changelog *log = idmap_oldest(&logs->logs), *next; log; log = next) {
		next = idmap_next(&log->node);
		log->marked = false;
		free_if_unused(worker, log);
	}
	logs->collect_at = idmap_count(&logs->logs) + worker->config->mds.dirty_directories;
}

void changelog_set_mark_mode(struct worker *worker, enum mark_mode mode)
{
	worker->changelogs->mode = mode;
	forget_marks(worker);
}

enum mark_mode changelog_mark_mode(const struct worker *worker)
{
	return worker->changelogs->mode;
}

static struct changelog *get_log(struct worker *worker, uint64_t directory)
{
	struct changelog *log = find_log(worker, directory);

	if (log)
		return log;
	if (idmap_count(&worker->changelogs->logs) >= worker->changelogs->collect_at)
		forget_marks(worker);

	log = must_alloc(sizeof(*log));
	log->owner = owner_of(worker, directory);
	log->pulled_at = serial_last_event(worker);
	TAILQ_INIT(&log->hidden);
	TAILQ_INIT(&log->held);
	idmap_add(&worker->changelogs->logs, &log->node, directory);
	return log;
}

/* Updating */

int changelog_admit(struct worker *worker, struct call *call)
{
	struct changelog *log = find_log(worker, call->key.id);
	uint16_t number = owner_of(worker, call->key.id);
	struct owner *owner = &worker->changelogs->owners[number];

	if (call_await_shard(worker, call, id_shard(call->key.id)))
		return CALL_WAITS;
	if (log && log->round && RULE(HOLD_UPDATES))
		return call_wait(worker, call, &log->held, WAIT_HOLD);
	if (owner->hidden_count >= MAX_HIDDEN_PER_OWNER && !(log && log->marked))
		return call_wait(worker, call, &owner->room, WAIT_ROOM);
	return stream_await_room(worker, call, number);
}

void changelog_append(struct worker *worker, const struct call *call, enum change_kind kind,
		      struct target target)
{
	struct change change = {.directory = call->key.id,
				.time_ns = worker->now_ns,
				.target = target,
				.name = call->request.name,
				.kind = kind};

	COUNT(worker, updates);
	if (call->is_direct) {
		apply_at_once(worker, &change);
		return;
	}

	struct changelog *log = get_log(worker, call->key.id);
	uint64_t sequence = stream_append(worker, log->owner, change);

	if (log->marked)
		return;

	struct owner *owner = &worker->changelogs->owners[log->owner];
	struct hidden *hidden = must_realloc(NULL, sizeof(*hidden));

	*hidden = (struct hidden){.log = log, .name_hash = call->key.hash, .sequence = sequence};
	TAILQ_INIT(&hidden->waiters);
	TAILQ_INSERT_TAIL(&log->hidden, hidden, in_log);
	TAILQ_INSERT_TAIL(&owner->hidden, hidden, in_owner);
	owner->hidden_count++;
}

static void on_insert_unanswered(void *context, struct timer *timer);

/* The synchronous way: the updates stay hidden until the owner's ack. */
static void push_instead(struct worker *worker, struct changelog *log)
{
	log->inserting = false;
	stream_flush(worker, log->owner);
}

/* Returns the insert's ticket, or 0 if the directory has no tracker. */
static uint64_t insert(struct worker *worker, struct changelog *log,
		       const struct answer_to_client *answer, uint64_t retry_us)
{
	if (!tracker_takes_marks(worker, log->node.id)) {
		push_instead(worker, log);
		return 0;
	}

	struct mark mark = {log->node.id, serial_next_event(worker)};

	tracker_insert(worker, mark, answer, !log->inserting);
	log->inserting = true;
	log->insert_retry_us = retry_us;
	worker_after(worker, &log->insert_timer, retry_us, on_insert_unanswered);
	return mark.ticket;
}

static void on_insert_unanswered(void *context, struct timer *timer)
{
	struct changelog *log = container_of(timer, struct changelog, insert_timer);

	COUNT((struct worker *)context, resends);
	insert(context, log, NULL, next_retry_us(log->insert_retry_us));
}

void changelog_reply(struct worker *worker, struct call *call,
		     const struct answer_to_client *answer)
{
	struct changelog *log = find_log(worker, call->key.id);
	struct hidden *hidden = log ? TAILQ_LAST(&log->hidden, hidden_list) : NULL;

	if (!hidden || hidden->name_hash != call->key.hash) {
		outbox_reply(worker, answer);
		return;
	}

	if (!log->inserting || worker->changelogs->mode == MARK_ALWAYS)
		call->progress.insert = insert(worker, log, answer, RETRY_MIN_US);
	call_wait(worker, call, &hidden->waiters, WAIT_REVEAL);
}

/* Revealing */

static struct hidden *find_hidden(const struct worker *worker, const struct key *name)
{
	struct changelog *log = find_log(worker, name->id);
	struct hidden *hidden = log && RULE(HIDDEN_UNTIL_MARKED) ? TAILQ_FIRST(&log->hidden) : NULL;

	while (hidden && hidden->name_hash != name->hash)
		hidden = TAILQ_NEXT(hidden, in_log);
	return hidden;
}

int changelog_await_name(struct worker *worker, struct call *call)
{
	struct hidden *hidden = find_hidden(worker, &call->key);

	return hidden ? call_wait(worker, call, &hidden->waiters, WAIT_REVEAL) : 0;
}

/* What was logged before this start is hidden too, until its owner has been met. */
bool changelog_is_revealed_before(const struct worker *worker, uint64_t event)
{
	FOR_EACH_PEER(worker, peer) {
		struct hidden *oldest = TAILQ_FIRST(&worker->changelogs->owners[peer].hidden);

		if (oldest && oldest->sequence < event)
			return false;
	}
	return links_all_met(worker);
}

int changelog_await_all(struct worker *worker, struct call *call)
{
	if (!call->progress.barrier)
		call->progress.barrier = serial_next_event(worker);
	if (changelog_is_revealed_before(worker, call->progress.barrier))
		return 0;
	return call_wait(worker, call, &worker->changelogs->behind_barrier, WAIT_REVEAL);
}

/* If the tracker delivered the insert with this ticket, the reply that rode on it has been sent. */
static void reveal(struct worker *worker, struct hidden *hidden, uint64_t delivered)
{
	struct changelog *log = hidden->log;
	struct owner *owner = &worker->changelogs->owners[log->owner];
	struct call *first = TAILQ_FIRST(&hidden->waiters);

	if (delivered && first && first->progress.insert == delivered)
		call_drop(worker, first);
	calls_wake(worker, &hidden->waiters);
	calls_wake(worker, &owner->room);

	TAILQ_REMOVE(&log->hidden, hidden, in_log);
	TAILQ_REMOVE(&owner->hidden, hidden, in_owner);
	owner->hidden_count--;
	free(hidden);
	if (TAILQ_EMPTY(&log->hidden)) {
		log->inserting = false;
		timer_stop(&worker->timers, &log->insert_timer);
	}
}

static void send_answer(struct worker *worker, uint16_t owner, struct answer answer)
{
	answer.last = stream_flush(worker, owner);
	link_send(worker, owner, &(struct peer_message){.type = PEER_ANSWER, .answer = answer});
}

static void answer_round(struct worker *worker, const struct changelog *log)
{
	bool ready = !log->barrier && (!log->prepared || !RULE(ANSWER_AFTER_DECISION));

	send_answer(worker, log->owner, (struct answer){log->node.id, log->round, .ready = ready});
}

static void lift_barrier(struct worker *worker, struct changelog *log)
{
	if (log->barrier)
		TAILQ_REMOVE(&worker->changelogs->unanswered, log, unanswered_link);
	log->barrier = 0;
}

static void pass_barriers(struct worker *worker)
{
	struct changelog *log;

	calls_wake(worker, &worker->changelogs->behind_barrier);
	while ((log = TAILQ_FIRST(&worker->changelogs->unanswered)) &&
	       changelog_is_revealed_before(worker, log->barrier)) {
		lift_barrier(worker, log);
		answer_round(worker, log);
	}
}

void changelog_on_mark(struct worker *worker, const struct mark *mark, enum dirty_result result)
{
	struct changelog *log = find_log(worker, mark->directory);

	if (result == DIRTY_FULL)
		COUNT(worker, overflows);
	if (!log)
		return;
	if (result != DIRTY_DONE && result != DIRTY_DELIVERED) {
		push_instead(worker, log);
		return;
	}

	/* A pull since the insert left means that the tracker may have dropped our mark. */
	if (worker->changelogs->mode == MARK_ONCE &&
	    (mark->ticket > log->pulled_at || !RULE(ACK_BEFORE_PULL)))
		log->marked = true;

	for (struct hidden *hidden = TAILQ_FIRST(&log->hidden), *next;
	     hidden && (log->marked || hidden->sequence < mark->ticket); hidden = next) {
		next = TAILQ_NEXT(hidden, in_log);
		reveal(worker, hidden, result == DIRTY_DELIVERED ? mark->ticket : 0);
	}
	if (!TAILQ_EMPTY(&log->hidden) && worker->changelogs->mode == MARK_ONCE)
		insert(worker, log, NULL, RETRY_MIN_US);

	pass_barriers(worker);
	free_if_unused(worker, log);
}

void changelog_on_applied(struct worker *worker, uint16_t owner)
{
	uint64_t applied = stream_acked(worker, owner);

	for (struct hidden *hidden = TAILQ_FIRST(&worker->changelogs->owners[owner].hidden), *next;
	     hidden && hidden->sequence <= applied; hidden = next) {
		struct changelog *log = hidden->log;

		next = TAILQ_NEXT(hidden, in_owner);
		reveal(worker, hidden, 0);
		free_if_unused(worker, log);
	}
	pass_barriers(worker);
}

/* Pulls and holds */

static void clear_mark(struct worker *worker, struct changelog *log)
{
	log->pulled_at = serial_last_event(worker);
	if (RULE(PULL_CLEARS_MARK))
		log->marked = false;
}

static void release(struct worker *worker, struct changelog *log)
{
	log->round = 0;
	lift_barrier(worker, log);
	timer_stop(&worker->timers, &log->ask_timer);
	calls_wake(worker, &log->held);
}

#define ALL_RANGES MAX_RANGES

static void for_each_log_of(struct worker *worker, uint16_t owner, unsigned int range,
			    void (*visit)(struct worker *, struct changelog *))
{
	for (struct changelog *log = idmap_oldest(&worker->changelogs->logs), *next; log;
	     log = next) {
		next = idmap_next(&log->node);
		if (log->owner == owner &&
		    (range == ALL_RANGES ||
		     tracker_range_of_marks(worker, log->node.id) == range)) {
			visit(worker, log);
			free_if_unused(worker, log);
		}
	}
}

static void on_round_silent(void *context, struct timer *timer)
{
	struct changelog *log = container_of(timer, struct changelog, ask_timer);

	answer_round(context, log);
	log->ask_retry_us = next_retry_us(log->ask_retry_us);
	worker_after(context, timer, log->ask_retry_us, on_round_silent);
}

static void hold(struct worker *worker, struct changelog *log, const struct pull *pull)
{
	log->round = pull->round;
	log->ask_retry_us = RETRY_MIN_US;
	if (RULE(HOLDER_ASKS))
		worker_after(worker, &log->ask_timer, RETRY_MIN_US, on_round_silent);
	clear_mark(worker, log);
	lift_barrier(worker, log);
	if (!pull->invalidation)
		return;

	/* An update that the old handles let in must not come to light after they have ended. */
	uint64_t barrier = serial_next_event(worker);

	invalidation_add(worker, pull->directory, pull->invalidation);
	if (!changelog_is_revealed_before(worker, barrier) && RULE(REVEAL_BEFORE_INVALIDATION)) {
		log->barrier = barrier;
		TAILQ_INSERT_TAIL(&worker->changelogs->unanswered, log, unanswered_link);
	}
}

void changelog_on_tracking(struct worker *worker, uint16_t owner, const struct tracking *tracking)
{
	if (tracker_follow(worker, owner, tracking))
		for_each_log_of(worker, owner, ALL_RANGES, clear_mark);
}

void changelog_on_pull(struct worker *worker, uint16_t owner, const struct pull *pull)
{
	if (pull->directory == ALL_DIRECTORIES) {
		bool ready = !worker->changelogs->owners[owner].prepared;

		changelog_on_tracking(worker, owner, &pull->tracking);
		for_each_log_of(worker, owner, pull->range, clear_mark);
		send_answer(worker, owner, (struct answer){.round = pull->round, .ready = ready});
		return;
	}

	struct changelog *log = get_log(worker, pull->directory);

	if (pull->round > log->round)
		hold(worker, log, pull);
	answer_round(worker, log);
	free_if_unused(worker, log);
}

void changelog_on_end(struct worker *worker, const struct end *end)
{
	struct changelog *log = find_log(worker, end->directory);

	if (log && log->round <= end->round) {
		release(worker, log);
		free_if_unused(worker, log);
	}
}

void changelog_on_owner_restart(struct worker *worker, uint16_t owner)
{
	for_each_log_of(worker, owner, ALL_RANGES, release);
}

/* Transactions */

uint64_t changelog_prepare(struct worker *worker, const struct key *name)
{
	const struct changelog *log = find_log(worker, name->id);
	struct change touch = {.directory = name->id, .name = key_name(name), .kind = CHANGE_TOUCH};
	uint16_t owner = owner_of(worker, name->id);

	if ((log && log->round && RULE(PREPARE_MEETS_HOLD)) || find_hidden(worker, name) ||
	    !stream_has_room(worker, owner) || !link_is_responsive(worker, owner))
		return 0;
	stream_append(worker, owner, touch);
	return stream_flush(worker, owner);
}

void changelog_hold_answers(struct worker *worker, uint64_t directory)
{
	struct changelog *log = get_log(worker, directory);

	log->prepared++;
	worker->changelogs->owners[log->owner].prepared++;
}

void changelog_resume_answers(struct worker *worker, uint64_t directory)
{
	struct changelog *log = find_log(worker, directory);

	worker->changelogs->owners[log->owner].prepared--;
	if (--log->prepared == 0 && log->round)
		answer_round(worker, log);
	free_if_unused(worker, log);
}

static void open_changelogs(struct worker *worker)
{
	struct changelogs *logs =
		must_alloc(sizeof(*logs) + worker->peer_limit * sizeof(struct owner));

	logs->mode = worker->config->cluster.mark;
	logs->collect_at = worker->config->mds.dirty_directories;
	TAILQ_INIT(&logs->unanswered);
	TAILQ_INIT(&logs->behind_barrier);
	FOR_EACH_PEER(worker, peer) {
		TAILQ_INIT(&logs->owners[peer].hidden);
		TAILQ_INIT(&logs->owners[peer].room);
	}
	worker->changelogs = logs;
}

static void close_changelogs(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		struct hidden *hidden = TAILQ_FIRST(&worker->changelogs->owners[peer].hidden);

		for (struct hidden *next; hidden; hidden = next) {
			next = TAILQ_NEXT(hidden, in_owner);
			free(hidden);
		}
	}
	idmap_free_all(&worker->changelogs->logs);
	free(worker->changelogs);
}

const struct module changelog_module = {.open = open_changelogs, .close = close_changelogs};

/* Runs rounds: the remove, the answers, resending, and giving up. */
#include "mds/protocol/round.h"

#include <arpa/inet.h>

#include "mds/core/serial.h"
#include "mds/protocol/tracker.h"

/* A round stalls after this time, which doubles with each stall up to so many times. */
#define STALL_MIN_US (128 * US_PER_MS)
#define STALL_DOUBLINGS 4

/* What a round awaits from a peer: these two, or its stream to be applied up to the value - 1. */
#define SILENT 0
#define COUNTED UINT64_MAX

TAILQ_HEAD(rounds, round);

static void send_end(struct worker *worker, uint16_t peer, uint64_t directory, uint64_t number)
{
	if (directory != ALL_DIRECTORIES)
		link_send(worker, peer,
			  &(struct peer_message){.type = PEER_END, .end = {directory, number}});
}

static void end_round(struct worker *worker, struct round *round, enum round_outcome outcome)
{
	FOR_EACH_PEER(worker, peer)
		send_end(worker, peer, round->pull.directory, round->pull.round);
	timer_stop(&worker->timers, &round->timer);
	TAILQ_REMOVE(worker->rounds, round, link);
	free(round->awaited);
	round->state = ROUND_IDLE;
	if (outcome == ROUND_COMPLETE)
		round->stalls = 0;
	else
		COUNT(worker, rounds_aborted);
	round->ended(worker, round, outcome);
}

static void ask_silent_peers(struct worker *worker, const struct round *round)
{
	struct peer_message message = {.type = PEER_PULL, .pull = round->pull};

	FOR_EACH_PEER(worker, peer)
		if (round->awaited[peer] == SILENT)
			link_send(worker, peer, &message);
}

/* Each remove opens a round of a new number, so that answers to an earlier one do not count. */
static void send_remove(struct worker *worker, struct round *round)
{
	if (RULE(LAST_REMOVE_ONLY) || round->started_us == worker->now_us) {
		round->pull.round = serial_next_event(worker);
		round->uncounted = worker->placement.worker_count;
		memset(round->awaited, SILENT, worker->peer_limit * sizeof(uint64_t));
	}
	if (!tracker_remove(worker, round->pull)) {
		round->state = ROUND_COLLECTING;
		round->epoch = UNTRACKED_EPOCH;
		ask_silent_peers(worker, round);
	}
}

static void give_up(struct worker *worker, struct round *round)
{
	FOR_EACH_PEER(worker, peer)
		if (round->awaited[peer] != COUNTED)
			link_suspect(worker, peer);
	round->stalls = min_u64(round->stalls + 1, STALL_DOUBLINGS);
	end_round(worker, round, ROUND_STALLED);
}

/* A remove voids the one before, so it must come to wait out the round trip of a slow switch. */
static uint64_t next_wait_us(const struct round *round)
{
	if (round->state == ROUND_REMOVING)
		return min_u64(2 * round->retry_us, RETRY_MAX_US << round->stalls);
	return next_retry_us(round->retry_us);
}

static void on_slow(void *context, struct timer *timer)
{
	struct round *round = container_of(timer, struct round, timer);
	struct worker *worker = context;

	if (worker->now_us - round->started_us >= STALL_MIN_US << round->stalls &&
	    RULE(ABORT_STALLED)) {
		give_up(worker, round);
		return;
	}

	COUNT(worker, resends);
	/* Once the remove has passed, another would void the answers, and starve under loss. */
	if (round->state == ROUND_REMOVING)
		send_remove(worker, round);
	else
		ask_silent_peers(worker, round);
	round->retry_us = next_wait_us(round);
	worker_after(worker, timer, round->retry_us, on_slow);
}

void round_start(struct worker *worker, struct round *round, struct pull pull, round_end_fn *ended)
{
	*round = (struct round){.state = ROUND_REMOVING,
				.pull = pull,
				.ended = ended,
				.stalls = round->stalls,
				.awaited = must_alloc(worker->peer_limit * sizeof(uint64_t)),
				.started_us = worker->now_us,
				.retry_us = RETRY_MIN_US};
	TAILQ_INSERT_TAIL(worker->rounds, round, link);
	send_remove(worker, round);
	worker_after(worker, &round->timer, RETRY_MIN_US, on_slow);
}

void round_void(struct worker *worker, struct round *round)
{
	if (round->state != ROUND_IDLE)
		end_round(worker, round, ROUND_VOIDED);
}

void rounds_void_all(struct worker *worker)
{
	while (!TAILQ_EMPTY(worker->rounds))
		round_void(worker, TAILQ_FIRST(worker->rounds));
}

static struct round *find(const struct worker *worker, uint64_t directory, uint64_t number)
{
	struct round *round = TAILQ_FIRST(worker->rounds);

	while (round && (round->pull.round != number || round->pull.directory != directory))
		round = TAILQ_NEXT(round, link);
	return round;
}

static void complete_if_all_counted(struct worker *worker, struct round *round)
{
	if (round->state == ROUND_COLLECTING && round->uncounted == 0)
		end_round(worker, round, ROUND_COMPLETE);
}

/*
 * A stale remove leaves the tag, and the round is sound all the same: no earlier remove of ours can
 * take effect after it.
 */
void round_on_stamp(struct worker *worker, const struct pull *pull,
		    const struct dirty_header *header)
{
	struct round *round = find(worker, pull->directory, pull->round);

	if (!round || round->state != ROUND_REMOVING)
		return;
	round->state = ROUND_COLLECTING;
	round->epoch = ntohl(header->epoch);
	round->left_tag = header->result == DIRTY_STALE;
	complete_if_all_counted(worker, round);
}

static void count_if_applied(struct worker *worker, struct round *round, uint16_t peer,
			     uint64_t applied)
{
	uint64_t *awaited = &round->awaited[peer];

	if (*awaited == SILENT || *awaited == COUNTED || *awaited - 1 > applied)
		return;
	*awaited = COUNTED;
	round->uncounted--;
	complete_if_all_counted(worker, round);
}

void round_on_answer(struct worker *worker, uint16_t peer, const struct answer *answer,
		     uint64_t applied)
{
	struct round *round = find(worker, answer->directory, answer->round);

	if (!round) {
		send_end(worker, peer, answer->directory, answer->round);
	} else if (answer->ready && round->awaited[peer] == SILENT) {
		round->awaited[peer] = answer->last + 1;
		count_if_applied(worker, round, peer, applied);
	}
}

void rounds_on_applied(struct worker *worker, uint16_t peer, uint64_t applied)
{
	for (struct round *round = TAILQ_FIRST(worker->rounds), *next; round; round = next) {
		next = TAILQ_NEXT(round, link);
		count_if_applied(worker, round, peer, applied);
	}
}

static void open_rounds(struct worker *worker)
{
	worker->rounds = must_alloc(sizeof(*worker->rounds));
	TAILQ_INIT(worker->rounds);
}

/* Before the aggregator, which holds the rounds. */
static void close_rounds(struct worker *worker)
{
	struct round *round;

	TAILQ_FOREACH(round, worker->rounds, link)
		free(round->awaited);
	free(worker->rounds);
}

const struct module round_module = {.open = open_rounds, .close = close_rounds};

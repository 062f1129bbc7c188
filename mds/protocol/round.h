/*
 * A round. The owner removes the directory's tag, which pulls every worker; each answers, pushes
 * its stream, and holds new updates until the round ends. So when the last answer has been applied,
 * the directory is exactly current.
 */
#pragma once

#include "mds/core/links.h"

extern const struct module round_module;

/* Stands for the epoch where no table stamps the remove. */
#define UNTRACKED_EPOCH 1

enum round_outcome {
	ROUND_COMPLETE,
	ROUND_STALLED,
	ROUND_VOIDED,
};

struct round;
typedef void round_end_fn(struct worker *worker, struct round *round, enum round_outcome outcome);

/* It starts zeroed, and can be run again once it has ended. */
struct round {
	enum {
		ROUND_IDLE,
		ROUND_REMOVING,	  /* the remove has not come back from the tracker */
		ROUND_COLLECTING, /* it has; answers are missing */
	} state;
	struct pull pull;
	uint32_t epoch; /* with which the remove came back */
	bool left_tag;	/* because the remove was stale */

	/* The rest is private. */
	TAILQ_ENTRY(round) link;
	round_end_fn *ended;
	struct timer timer;
	uint16_t uncounted;
	uint8_t stalls;	   /* since it last completed */
	uint64_t *awaited; /* by peer */
	uint64_t started_us, retry_us;
};

/* The pull's round number is chosen here. `ended` may free the round, but not start or void one. */
void round_start(struct worker *worker, struct round *round, struct pull pull, round_end_fn *ended);
void round_void(struct worker *worker, struct round *round);
void rounds_void_all(struct worker *worker);

/* This worker's own pull has come back from the tracker. */
void round_on_stamp(struct worker *worker, const struct pull *pull,
		    const struct dirty_header *header);
/* `applied` is how far the peer's stream has been applied. */
void round_on_answer(struct worker *worker, uint16_t peer, const struct answer *answer,
		     uint64_t applied);
void rounds_on_applied(struct worker *worker, uint16_t peer, uint64_t applied);

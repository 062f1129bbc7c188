/* Aggregation: how a directory's owner brings it up to date before anyone sees it. */
#pragma once

#include "mds/core/links.h"

extern const struct module aggregate_module;

/* These return 0 when the call can go on, or CALL_WAITS. */

/* Until the directory is as it was at some instant since the call was sent. */
int aggregate_for_read(struct worker *worker, struct call *call, uint64_t directory);
/* Until it is up to date and all of its handles have ended, so that nobody else can change it. */
int aggregate_fence(struct worker *worker, struct call *call, uint64_t directory);
/* Until a handle may be issued for it, which lifts any fence. */
int aggregate_allow_handle(struct worker *worker, struct call *call, uint64_t directory);

/* Whether the directory is fenced. If not, it will be. */
bool aggregate_seek_fence(struct worker *worker, uint64_t directory);

/* Whether what the owner has of its directories is complete, but for deferred updates. */
bool aggregate_has_caught_up(const struct worker *worker);

/* A transaction may be about to change the directory. */
void aggregate_on_touch(struct worker *worker, uint64_t id);
/* Changes have been applied to the directory, or undone. */
void aggregate_on_push(struct worker *worker, uint64_t id);
/* The switch holds the directory's tag. */
void aggregate_on_sweep(struct worker *worker, uint64_t id);

/* This worker's own pull has come back from the switch. */
void aggregate_on_stamp(struct worker *worker, const struct pull *pull,
			const struct dirty_header *header);
/* `applied` is how far the peer's stream has been applied. */
void aggregate_on_answer(struct worker *worker, uint16_t peer, const struct answer *answer,
			 uint64_t applied);
void aggregate_on_applied(struct worker *worker, uint16_t peer, uint64_t applied);
void aggregate_on_peer_restart(struct worker *worker);

size_t aggregate_directory_count(const struct worker *worker);

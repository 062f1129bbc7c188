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

/* Whether what the owner has of the directory is complete, but for deferred updates. */
bool aggregate_has_caught_up(const struct worker *worker, uint64_t directory);

/* The epoch in which a clean query would be answered with no round, or 0 if there is none. */
uint32_t aggregate_clean_epoch(const struct worker *worker, uint64_t directory);
/* Whether a round that ends its handles is queued or running. */
bool aggregate_awaits_fence(const struct worker *worker, uint64_t directory);

/* Moves this worker's directories to another tracker. Until one pull has passed it, all are dirty.
 */
void aggregate_use_tracker(struct worker *worker, enum tracker_kind kind);

/* A transaction may be about to change the directory. */
void aggregate_on_touch(struct worker *worker, uint64_t id);
/* A push waits for the directory to come back from the cache. */
void aggregate_on_held_push(struct worker *worker, uint64_t id);
/* Changes have been applied to the directory, or undone. */
void aggregate_on_push(struct worker *worker, uint64_t id);
/* A tracker of this kind holds the directory's tag. */
void aggregate_on_sweep(struct worker *worker, enum tracker_kind kind, uint64_t id);
/* A peer marks a directory here, because this owner is its own tracker. */
void aggregate_on_insert(struct worker *worker, uint16_t peer, const struct insert *insert);

size_t aggregate_directory_count(const struct worker *worker);

/* The remote half of an asynchronous update: the receiving end of each peer's stream. */
#pragma once

#include "mds/core/links.h"

extern const struct module apply_module;

/* False if the push is malformed. */
bool apply_push(struct worker *worker, uint16_t peer, const struct push *push);

/* The last sequence of the peer's stream that has been applied. */
uint64_t apply_position(const struct worker *worker, uint16_t peer);

/* Undoes what the peer pushed and then lost with its power. False if there is no room to, yet. */
bool apply_on_hello(struct worker *worker, uint16_t peer, const struct hello *hello);

/* A sync has begun, or ended. The peers may trim what was applied before it began. */
void apply_on_sync_start(struct worker *worker);
void apply_on_synced(struct worker *worker);

/* For the only worker of a job, whose disk drops the entry. Counts and times take any order. */
void apply_at_once(struct worker *worker, const struct change *change);

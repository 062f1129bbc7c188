/* Numbers that never repeat, even after a power loss: they come from synced reservations. */
#pragma once

#include "mds/core/module.h"

extern const struct module serial_module;

/* Orders all that happens in a worker: changes, inserts, pulls, rounds, starts. */
uint64_t serial_next_event(struct worker *worker);
uint64_t serial_last_event(const struct worker *worker);

/* Of the ids given to directories so far, the highest is at most this. */
uint64_t serial_last_directory(const struct worker *worker);

uint32_t serial_next_remove(struct worker *worker);

/* Orders invalidations and starts. A later view has higher ones, whichever worker gives them. */
uint64_t serial_next_stamp(struct worker *worker);
uint64_t serial_last_stamp(const struct worker *worker);

/* A new inode's id, or 0 if the worker has used them all. */
uint64_t serial_next_id(struct worker *worker, uint8_t type, uint16_t shard);
/* The first of so many serials, for another to make ids of. */
uint64_t serial_take_many(struct worker *worker, uint8_t type, uint64_t count);

/* Renews a reservation that is half used, which syncs. Call it before each piece of work. */
void serial_replenish(struct worker *worker);

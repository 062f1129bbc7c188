/* The real client engine, several times over. Each client has a few lanes that record what they do.
 */
#pragma once

#include "client/engine/operation.h"
#include "tests/sim/network.h"

void clients_open(struct world *world);
void clients_close(struct world *world);
deliver_fn clients_deliver;

size_t clients_lane_count(const struct world *world);
bool clients_are_idle(const struct world *world);

/* Called when a lane has ended an event, or when its pause is over. */
typedef void lane_fn(struct world *world, uint8_t lane);

/*
 * Starts the event on its lane, which must be idle, and returns its place in the history. `then`
 * may be NULL.
 */
const struct event *lane_start(struct world *world, struct event event, lane_fn *then);
/* The file that the lane has open, or 0; and what it did last. */
uint64_t lane_file(const struct world *world, uint8_t lane);
const struct event *lane_last_event(const struct world *world, uint8_t lane);
void lane_close(struct world *world, uint8_t number, lane_fn *then);

void lane_pause(struct world *world, uint8_t number, uint64_t duration_us, lane_fn *then);
bool lane_is_idle(const struct world *world, uint8_t lane);

/* Operations as root that the history does not record: prepare one, fill it in, and submit it. */
struct operation *lane_prepare(struct world *world, uint8_t lane, uint8_t opcode, const char *path);
void lane_submit(struct world *world, uint8_t lane);

/* Runs the world until all lanes are idle. The reply lasts until the lane's next operation. */
int lane_await(struct world *world, uint8_t lane, struct reply *reply);

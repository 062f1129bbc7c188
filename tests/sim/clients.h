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
 * Starts the event on its lane, which must be idle, and returns its place in the history. An open
 * that succeeds is followed by an fstat and a close before `then` (which may be NULL) is called.
 */
const struct event *lane_start(struct world *world, struct event event, lane_fn *then);
void lane_pause(struct world *world, uint8_t lane, uint64_t duration_us, lane_fn *then);
bool lane_is_idle(const struct world *world, uint8_t lane);

/* Sends one request as root on lane 0 and runs the world until its reply, which lasts until the
 * next. */
int clients_ask(struct world *world, uint16_t worker, struct request request, struct reply *reply);

/*
 * The entries of this worker's change-logs, as one stream for each peer. A stream is pushed in
 * order, applied exactly once, and kept until both ends have synced it.
 */
#pragma once

#include "mds/core/links.h"

extern const struct module stream_module;

/* Journals the change and returns its sequence. It leaves with a full datagram, or after a delay.
 */
uint64_t stream_append(struct worker *worker, uint16_t peer, struct change change);

bool stream_has_room(const struct worker *worker, uint16_t peer);
int stream_await_room(struct worker *worker, struct call *call, uint16_t peer);

/* Pushes all that the stream holds without delay, and returns its last sequence. */
uint64_t stream_flush(struct worker *worker, uint16_t peer);

/* The last sequence that the peer has applied. */
uint64_t stream_acked(const struct worker *worker, uint16_t peer);
bool streams_are_applied(const struct worker *worker);
/* Whether a peer that responds has yet to apply something. */
bool streams_await_acks(const struct worker *worker);
/* Whether a change that matches is yet to be synced at either end. */
bool streams_hold(const struct worker *worker,
		  bool (*matches)(const struct worker *, uint16_t peer, const struct change *));
/* Pushes all, and asks each peer how far it has synced. */
void streams_hurry(struct worker *worker);
uint64_t streams_size_bytes(const struct worker *worker);

void stream_on_ack(struct worker *worker, uint16_t peer, const struct ack *ack);
void stream_describe(const struct worker *worker, uint16_t peer, struct hello *hello);
void stream_on_hello(struct worker *worker, uint16_t peer, const struct hello *hello);
void stream_on_link_up(struct worker *worker, uint16_t peer);

/* This worker has synced its journal up to that event. */
void streams_on_synced(struct worker *worker, uint64_t event);

/* One thread's event loop on io_uring: datagrams in and out, signals from others, and a deadline.
 */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

#define LOOP_MAX_SOURCES 8

struct loop;

/* A datagram that was too long comes cut, but still longer than LARGE_DATAGRAM_BYTES. */
typedef void loop_receive_fn(void *context, struct address from, struct bytes datagram);

/* Only the thread that makes a loop may use it. */
int loop_new(struct loop **out, loop_receive_fn *receive, void *context, struct error *error);
void loop_free(struct loop *loop);

/* The descriptors stay the caller's. Datagrams are sent from the first socket. */
int loop_add_socket(struct loop *loop, int fd, struct error *error);

/* Each write to the eventfd ends a wait. Nobody needs to read it. */
void loop_add_eventfd(struct loop *loop, int fd);

/* Copies a datagram, to be sent by the next turn. It may be lost. */
void loop_send(struct loop *loop, struct address to, struct bytes datagram);

/*
 * With one system call, sends what is queued and waits for a datagram, an eventfd or the deadline
 * (on clock_monotonic_us(), or NEVER). Then passes on at most max_datagrams.
 */
int loop_turn(struct loop *loop, uint64_t deadline_us, size_t max_datagrams, struct error *error);

/* Sends what is queued, without waiting or receiving. */
static inline int loop_flush(struct loop *loop, struct error *error)
{
	return loop_turn(loop, 0, 0, error);
}

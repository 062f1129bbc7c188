/* The connections to the data nodes. They resend nothing: what to do on a failure is up to a task.
 */
#pragma once

#include <sys/queue.h>

#include "common/base/timer.h"
#include "common/data/message.h"

struct links;

TAILQ_HEAD(transfers, transfer);

struct transfer {
	/* For the caller to fill in. */
	struct data_header header;
	uint8_t *data;	      /* `size` bytes: the payload, or room for the reply's */
	uint64_t patience_us; /* with a node that says nothing at all */
	/* The result is the reply's status, or -ETIMEDOUT if the node cannot be reached. */
	void (*done)(struct transfer *transfer, int result);

	struct data_header reply; /* its culprit is always set */
	TAILQ_ENTRY(transfer) link;
	uint8_t sealed[DATA_HEADER_BYTES];
};

/* What each socket in the epoll set comes with. */
struct watch {
	void (*ready)(struct watch *watch);
};

/*
 * NULL if memory ran out. It adds its sockets to the epoll set, and writes the cause of a failure
 * to *error. All must outlive it.
 */
struct links *links_new(const struct config *config, const struct client_key *key, uint64_t session,
			int epoll_fd, struct error *error);
/* Ends what is left with -ECANCELED. */
void links_cancel(struct links *links);
void links_free(struct links *links);

/* done() is never called from here. A node starts transfers in the order of these calls. */
void links_submit(struct links *links, uint8_t node, struct transfer *transfer);
/* Sends a small WRITE along its route as datagrams, or says that this is not to be had now. */
bool links_try_datagrams(struct links *links, struct transfer *transfer);

/* The nodes that have failed lately, and of these, those that left a new connection unanswered. */
uint64_t links_suspects(const struct links *links);
uint64_t links_silent(const struct links *links);
void links_forgive(struct links *links, uint64_t nodes);

/* Time passes only while the loop runs: an application may pause between its calls. */
uint64_t links_now_us(struct links *links);
void links_after(struct links *links, struct timer *timer, uint64_t delay_us, timer_fn *fire);
void links_stop_timer(struct links *links, struct timer *timer);

/* A node is unknown or may have left, so a later view is worth asking for. Taking it clears it. */
void links_want_view(struct links *links);
bool links_take_view_wish(struct links *links);

bool links_are_busy(const struct links *links);
/* Whether something has become due since the last links_send(). */
bool links_have_news(const struct links *links);

/* Fires timers, and ends the transfers that have failed. */
void links_expire(struct links *links);
/* Connects and sends. Returns when to expire and send again at the latest, or NEVER. */
uint64_t links_send(struct links *links);

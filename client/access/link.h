/* A client's TCP connections to the data nodes. A request is resent until its reply or deadline. */
#pragma once

#include <sys/queue.h>

#include "common/config/config.h"
#include "common/data/message.h"

struct links;
struct link;

TAILQ_HEAD(transfers, transfer);

struct transfer {
	/* For the caller to fill in; of the header, the opcode and the extent. */
	struct data_header header;
	uint8_t *data;	     /* WRITE: its extent's bytes; READ and SPACE: room for as many */
	uint64_t timeout_us; /* 0 for client.timeout; with another, a failure to connect ends it too
			      */
	void (*done)(struct transfer *transfer, int result);

	TAILQ_ENTRY(transfer) link;
	uint8_t node; /* as the layout has it */
	uint64_t deadline_us;
	int failure; /* to be reported by the next expiry */
	uint8_t sealed[DATA_HEADER_BYTES];
};

/*
 * NULL if memory ran out. It adds its sockets to the epoll set, each with its struct link, and
 * writes the cause of a timeout or refusal to *error. All must outlive it.
 */
struct links *links_new(const struct config *config, const struct client_key *key, uint64_t session,
			int epoll_fd, struct error *error);
/* Ends what is left with -ECANCELED. */
void links_free(struct links *links);

/*
 * A node, or its heir, runs one file's transfers in the order of these calls. done() is never
 * called from here.
 */
void links_submit(struct links *links, uint8_t node, struct transfer *transfer);
/* How often a node has come back from a reboot, which may have lost what it had not synced. */
uint64_t links_reboots(const struct links *links);
bool links_are_busy(const struct links *links);
/* Whether transfers wait for a node that may be leaving, or may have left. */
bool links_need_view(const struct links *links);
/* Whether a transfer has been submitted since the last links_send(). */
bool links_have_news(const struct links *links);

/* Both call done(). */
void link_on_ready(struct link *link);
void links_expire(struct links *links);

/* Connects and sends. Returns when to expire and send again at the latest, or NEVER. */
uint64_t links_send(struct links *links);

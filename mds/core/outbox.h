/* Gathers messages into datagrams, and holds them until the journal has been committed. */
#pragma once

#include "common/wire/envelope.h"
#include "common/wire/loan.h"
#include "common/wire/peer.h"
#include "mds/core/call.h"

struct outbox *outbox_new(const struct worker *worker, const struct secret *secret);
void outbox_free(struct outbox *outbox);

/* An encoded reply, and whom it is for. */
struct answer_to_client {
	const struct caller *caller;
	uint64_t clock_us;
	struct bytes reply;
};

void outbox_reply(struct worker *worker, const struct answer_to_client *answer);
void outbox_borrower(struct worker *worker, struct address to, uint64_t session,
		     struct loan_message *message);
void outbox_tell_view(struct worker *worker, const struct caller *caller);
void outbox_refuse(struct worker *worker, struct address to, const struct envelope *refused);
void outbox_peer(struct worker *worker, uint16_t peer, uint64_t peer_incarnation,
		 struct peer_message *message);

/*
 * A datagram of its own through the tracker: a reply unless that is NULL, and a message. That of a
 * remove is for every worker, and that of an insert for this one.
 */
void outbox_tracker(struct worker *worker, struct address tracker,
		    const struct dirty_header *header, struct peer_message *message,
		    const struct answer_to_client *answer);

/* Adds a reply to the datagram, as an envelope that another worker can pass on. */
struct bytes outbox_seal_reply(const struct worker *worker, struct datagram *datagram,
			       const struct answer_to_client *answer);
void outbox_pass_on(struct worker *worker, struct address to, struct bytes sealed);

/* Whether an envelope comes from a worker of this cluster. */
bool outbox_knows_peer_key(const struct worker *worker, const struct received *received);

/* Hands over what the worker has sent to itself, and says whether there was any. */
bool outbox_loop_back(struct worker *worker, void (*receive)(struct worker *, struct received *));

void outbox_send(struct worker *worker);

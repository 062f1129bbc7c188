/*
 * An envelope: who is speaking to whom, a run of messages, and a tag that authenticates both. A
 * datagram is an optional dirty-set header, which no tag covers, and then one or two envelopes.
 */
#pragma once

#include "common/auth/key.h"
#include "common/wire/codec.h"
#include "common/wire/dirty_packet.h"

#define ENVELOPE_MAGIC 0x5f
#define WIRE_VERSION 1
#define ENVELOPE_TAG_BYTES 16

/* A single message that needs it, such as a long symlink, travels in IP fragments up to this size.
 */
#define LARGE_DATAGRAM_BYTES 6144

enum envelope_kind {
	ENVELOPE_REQUESTS = 1,	/* from a client, under its key */
	ENVELOPE_REPLIES = 2,	/* to a client, under its key */
	ENVELOPE_PEER = 3,	/* between workers, under the servers' key */
	ENVELOPE_REFUSAL = 4,	/* to a client whose key failed; only the session vouches for it */
	ENVELOPE_VIEW = 5,	/* to a client whose view is old, under its key: the present one */
	ENVELOPE_CACHED = 6,	/* replies from a cache instance, under the client's key */
	ENVELOPE_FORWARDED = 7, /* a client's requests from an instance, under the servers' key */
	ENVELOPE_LOANS = 8,	/* between a worker and an instance, under the servers' key */
};

#define TO_ALL_WORKERS UINT16_MAX

struct envelope {
	uint8_t kind;
	uint16_t node; /* the worker that sends it; for requests, the one they are for */

	/* Clients */
	uint64_t session; /* random, for one connection */
	struct claims claims;
	uint64_t view;	   /* requests: the serial of the view by which they were sent here */
	uint64_t clock_us; /* replies: the worker's clock, for a later request's `since_us` */
	uint8_t tracker;   /* replies: the kind that queries on the worker's directories should pass
			    */

	/* Cache instances. LOANS has the instance's session, and CACHED its deployment as `node`.
	 */
	struct address address; /* CACHED: the instance's; FORWARDED: the client's */
	bool is_leaving;	/* CACHED */
	uint64_t borrower;	/* FORWARDED: the instance's session, or 0 if it wants no loans */
	uint64_t queried;	/* FORWARDED: the directory on which `tracker` has said this: */
	uint32_t epoch;
	bool is_clean;

	/* Peers */
	uint16_t to;
	uint64_t incarnation;
	uint64_t to_incarnation;
};

/* A datagram being built. Messages are encoded through `codec`, which leaves room for the tag. */
struct datagram {
	struct codec codec;
	uint8_t *envelope; /* where the open one starts */
	uint8_t data[LARGE_DATAGRAM_BYTES];
};

void datagram_init(struct datagram *datagram, const struct dirty_header *header /* or NULL */);
void datagram_open(struct datagram *datagram, const struct envelope *envelope);

/* Lets the datagram outgrow the MTU, for one message that fits no other way. */
void datagram_enlarge(struct datagram *datagram);

/* Adds encoded messages if they fit. */
bool datagram_add(struct datagram *datagram, struct bytes messages);

/* Enlarges the datagram if need be, and then returns false: nothing more should follow. */
bool datagram_add_first(struct datagram *datagram, struct bytes messages);

/* Closes the open envelope and returns the datagram so far. A NULL key gives a tag of zeros. */
struct bytes datagram_seal(struct datagram *datagram, const uint8_t *key);

/* An envelope as it came in. Only its header may be looked at before envelope_is_authentic(). */
struct received {
	struct envelope header;
	struct bytes messages;
	struct bytes sealed; /* the tag follows it */
};

/* Takes the next envelope off the datagram. False if it is cut short or unknown. */
bool envelope_take(struct bytes *datagram, struct received *received);

/* With a NULL key, any envelope is. */
bool envelope_is_authentic(const struct received *received, const uint8_t *key);

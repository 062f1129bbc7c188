/*
 * One instance of the cache, as a state machine with no I/O of its own. It answers a read or
 * forwards it, and remembers no request: the worker replies to the client, and the client resends.
 */
#pragma once

#include "client/engine/rpc.h"
#include "common/wire/status.h"

struct instance;

/* A request that came by HTTP. */
struct posted {
	uint64_t session, sequence;
};

struct instance_options {
	const struct config *config;
	const struct secret *secret; /* outlives the instance */
	struct address address;	     /* its own */
	uint8_t deployment;
	uint64_t session; /* random */
	struct client_io io;
	/* The answer to a posted request; with the sequence 0, to any of that session. */
	void (*respond)(void *context, struct posted posted, struct bytes datagram);
	void (*add_usage)(struct status *status); /* or NULL */
};

struct instance *instance_new(const struct instance_options *options);
void instance_free(struct instance *instance);

/* It serves from its memory only until this time, which whoever drives it keeps putting off. */
void instance_live_until(struct instance *instance, uint64_t until_us);

void instance_receive(struct instance *instance, struct address from, struct bytes datagram);

/*
 * For the body of an HTTP request. The first checks it, and builds the envelope that starts the
 * answer and tells the client where the instance is. Call the second only if it gave true.
 */
bool instance_offer(struct instance *instance, struct bytes body, struct posted *posted,
		    struct datagram *offer);
void instance_receive_posted(struct instance *instance, struct bytes body);

/* Call it after each batch of the above. Returns when to call it at the latest, or NEVER. */
uint64_t instance_step(struct instance *instance);

/* From now on it forwards everything, and tells clients to go elsewhere. */
void instance_leave(struct instance *instance);
/* Whether it holds a lease, or has yet to give one up. */
bool instance_has_lease(const struct instance *instance);

void instance_read_status(void *context, struct status *status);

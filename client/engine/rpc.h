/*
 * Requests on the wire, with no I/O of its own: the send window, batching, resending and the
 * session. A request is resent until it has its reply or its deadline.
 */
#pragma once

#include <sys/queue.h>

#include "client/engine/tier.h"
#include "common/auth/key.h"
#include "common/base/timer.h"
#include "common/config/placement.h"
#include "common/wire/request.h"

struct rpcs;
struct rpc;

struct client_io {
	void *context;
	/* Copies a datagram, which may be lost. */
	void (*send)(void *context, struct address to, struct bytes datagram);
	uint64_t (*monotonic_us)(void *context);
	/*
	 * Sends one by HTTP to a deployment of the cache, or returns false. Pass on the answer's
	 * envelopes, and then call rpcs_end_post(). If it is NULL, the cache is not used.
	 */
	bool (*post)(void *context, uint8_t deployment, struct bytes datagram, uint64_t sequence);
};

/* `result` is minus the reply's status, or -ETIMEDOUT or -EKEYREJECTED with an empty reply. */
typedef void rpc_done_fn(struct rpc *rpc, int result, const struct reply *reply);

/* In place of a shard. A request for a node that leaves the cluster ends with -EREMOTE. */
#define TO_THE_NODE SHARDS
#define TO_ANY_WORKER (SHARDS + 1)

struct rpc {
	/* For the caller to fill in. What the request points to must last until done() is called.
	 */
	struct request request;
	uint16_t shard; /* it goes to the worker that has this, in whatever view */
	uint16_t node;
	uint64_t queries;   /* the directory to ask the switch about on the way, or 0 */
	uint64_t cached_as; /* the id by which a cache instance may be asked, or 0 */
	uint64_t deadline_us;
	rpc_done_fn *done;

	TAILQ_ENTRY(rpc) link;
	struct rpc_list *list;
	bool has_slot;
	struct timer timer;
	uint64_t first_sent_us, retry_us;
	uint32_t sends;
	struct read_route route;
	uint16_t context_size;
	uint8_t context[CONTEXT_MAX_BYTES];
};

/* NULL if memory ran out. It keeps the config's view up to date. The session must be random. */
struct rpcs *rpcs_new(struct config *config, const struct client_key *key, uint64_t session,
		      const struct client_io *io);
void rpcs_free(struct rpcs *rpcs);

/* Queues the request. done() is called from rpcs_receive() or rpcs_step(), and may start others.
 * With no context, it keeps the one that it was last sent with. */
void rpc_start(struct rpcs *rpcs, struct rpc *rpc, struct context *context);

void rpcs_receive(struct rpcs *rpcs, struct bytes datagram);

/* If the request has no reply yet, it goes elsewhere. */
void rpcs_end_post(struct rpcs *rpcs, uint64_t sequence);

/* Sends what is due, and returns when to call it again at the latest, or NEVER. */
uint64_t rpcs_step(struct rpcs *rpcs);

/* Ends the requests that are in the window, as no reply can come. */
void rpcs_fail_all(struct rpcs *rpcs, int code);

/* Takes a later view than its own. Requests on the wire follow their shards. */
void rpcs_use_view(struct rpcs *rpcs, const struct view *view);

/* Asks a worker for a later view, unless it has just done so. Returns when it would again. */
uint64_t rpcs_seek_view(struct rpcs *rpcs);

/* The time of the last receive or step; with `fresh`, of now. */
uint64_t rpcs_now_us(struct rpcs *rpcs, bool fresh);
uint64_t rpcs_session(const struct rpcs *rpcs);
enum tracker_kind rpcs_tracker_of(struct rpcs *rpcs, uint16_t worker);
const struct placement *rpcs_placement(const struct rpcs *rpcs);

/* Why the last request that timed out or was refused did, or "". */
const char *rpcs_error(const struct rpcs *rpcs);

/*
 * A client's operations, as state machines with no I/O of their own. The library and the simulator
 * both drive them through this header and rpc.h.
 */
#pragma once

#include "client/engine/rpc.h"
#include "client/engine/walk.h"

struct engine {
	const struct config *config;
	struct rpcs *rpcs;
	struct cache *cache;
};

/* 0 or -ENOMEM. */
int engine_init(struct engine *engine, const struct config *config, const struct client_key *key,
		uint64_t session, const struct client_io *io);
void engine_destroy(struct engine *engine);

/* The ids of the directories on a path and, last, of what it names. Free `ids`. */
struct trail {
	uint64_t *ids;
	size_t count;
};

struct operation;

/* The reply is the last one, or empty; it is valid during the call. */
typedef void operation_done_fn(struct operation *operation, int result, const struct reply *reply);

struct operation {
	/*
	 * For the caller to fill in. With a path, the opcode is one that acts on a name, READDIR or
	 * SYNC. With none, the request goes to `node` as it is; a SYNC follows `trail`.
	 */
	struct request request;
	const char *path;
	uint16_t node;
	struct user user;
	uint64_t timeout_us; /* 0 for client.timeout */
	operation_done_fn *done;

	/* An open file's. For READDIR, in and out: the directory's, as of the page before. */
	struct handle handle;
	/* Set by an OPEN or a SYNC with a path, also if it fails. */
	struct trail trail;

	struct engine *engine;
	struct walk walk;
	enum step_kind step;
	struct bytes step_name;
	size_t step_offset;
	struct ancestor step_directory;
	size_t syncs_done;
	struct rpc rpc;
};

/* Clears what the caller fills in, which is cheaper than clearing it all. */
void operation_init(struct operation *operation, uint8_t opcode, const char *path,
		    const struct user *user, operation_done_fn *done);

/* done() is called once, perhaps before this returns. */
void operation_start(struct engine *engine, struct operation *operation);

/*
 * A client's operations, as state machines with no I/O of their own. The library, the mount and the
 * simulator all drive them through this header and rpc.h.
 */
#pragma once

#include "client/engine/rpc.h"
#include "client/engine/walk.h"

struct engine {
	const struct config *config;
	struct rpcs *rpcs;
	struct cache *cache;
};

/* 0 or -ENOMEM. It keeps the config's view up to date. */
int engine_init(struct engine *engine, struct config *config, const struct client_key *key,
		uint64_t session, const struct client_io *io);
void engine_destroy(struct engine *engine);

/*
 * What an operation is about: a path; or a name in the directory of a handle; or, with no name,
 * the handle's inode itself, which gives -ESTALE once it is gone. A directory's handle that has
 * ended is replaced here by a new one, which the caller should keep.
 */
struct place {
	const char *path;
	struct handle handle;
	struct bytes name;

	struct walk walk;
	char *expanded; /* the path with symlinks replaced */
	bool needs_refresh;
	uint64_t durable; /* the directory that is known to be safe from power loss */
};

#define ANY_WORKER MAX_WORKERS
#define OWNER_OF_NUMBER (MAX_WORKERS + 1) /* in whatever view */

struct operation;

/* The reply is the last one, or empty; it is valid during the call. */
typedef void operation_done_fn(struct operation *operation, int result, const struct reply *reply);

struct operation {
	/*
	 * For the caller to fill in; of the request, all but its name, `via` and `other`. With an
	 * empty `at`, the request goes to `node`, which may be ANY_WORKER, as it is.
	 *
	 *   GETATTR  of a directory gives up-to-date attributes, also by name
	 *   RENAME   `other` is the new name
	 *   LINK     `at` is the new name, and `other.handle` the inode's
	 *   SYNC     of a file by its handle: `other.handle.id` is the directory it was found in
	 *   READDIR  by path leaves the directory's handle in `at.handle`, for the next pages
	 */
	struct request request;
	struct place at, other;
	bool follows; /* a symlink at the end of a path */
	uint16_t node;
	struct user user;
	uint64_t timeout_us; /* 0 for client.timeout */
	operation_done_fn *done;

	struct engine *engine;
	struct {
		struct place *place;
		enum step_kind kind;
		struct bytes name;
		size_t offset;
		uint64_t directory;
	} step;
	uint32_t symlinks;
	bool avoids_cache; /* which could give the handle again that a server has refused */
	bool descends;	   /* into `child`, a directory that `at.name` turned out to be */
	struct handle child;
	struct {
		uint64_t file, directory; /* yet to be synced: the directory and all above it */
		uint16_t workers;	  /* how many are yet to sync all that they have */
		uint64_t view;		  /* in which they are counted */
		bool may_have_moved;
	} sync;
	uint8_t other_context[CONTEXT_MAX_BYTES];
	struct rpc rpc;
};

/* Clears what the caller fills in, which is cheaper than clearing it all. */
void operation_init(struct operation *operation, uint8_t opcode, const char *path,
		    const struct user *user, operation_done_fn *done);

static inline void operation_aim_at_id(struct operation *operation, uint64_t id)
{
	operation->node = OWNER_OF_NUMBER;
	operation->request.number = id;
}

/* done() is called once, perhaps before this returns. */
void operation_start(struct engine *engine, struct operation *operation);

/* Frees what an unfinished operation holds, when its engine is destroyed. */
void operation_abandon(struct operation *operation);

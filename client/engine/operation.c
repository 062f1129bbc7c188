/* Takes an operation from its places, through lookups and stale handles, to its reply. */
#include "client/engine/operation.h"

#include <errno.h>
#include <stdlib.h>

#include "client/engine/climb.h"
#include "common/wire/loan.h"

#define MAX_SYMLINKS 40

int engine_init(struct engine *engine, struct config *config, const struct client_key *key,
		uint64_t session, const struct client_io *io)
{
	*engine = (struct engine){config, rpcs_new(config, key, session, io),
				  cache_new(config->client.cache_entries)};
	if (engine->rpcs && engine->cache)
		return 0;
	engine_destroy(engine);
	return -ENOMEM;
}

void engine_destroy(struct engine *engine)
{
	rpcs_free(engine->rpcs);
	cache_free(engine->cache);
}

void operation_abandon(struct operation *operation)
{
	free(operation->at.expanded);
	free(operation->other.expanded);
	operation->at.expanded = operation->other.expanded = NULL;
}

static void finish(struct operation *operation, int result, const struct reply *reply)
{
	operation_abandon(operation);
	operation->done(operation, result, reply);
}

static void fail(struct operation *operation, int result)
{
	finish(operation, result, &(struct reply){0});
}

static void resolve(struct operation *operation);

static void drop_handle(struct place *place, struct ancestor outdated)
{
	place->walk.outdated = outdated;
	place->walk.confirmed = 0;
	place->needs_refresh |= !place->path && place->handle.id == outdated.id;
}

static void resolve_without(struct operation *operation, struct ancestor outdated)
{
	operation->avoids_cache = true;
	drop_handle(&operation->at, outdated);
	drop_handle(&operation->other, outdated);
	resolve(operation);
}

/* Syncing */

static void on_climbed(struct rpc *rpc, int result, const struct reply *reply)
{
	struct operation *operation = container_of(rpc, struct operation, rpc);
	bool is_the_goal = operation->request.opcode == OP_SYNC;
	struct place *place = operation->step.place;

	result = climb_on_reply(operation, result, reply);
	if (result == -ESTALE && place->path) {
		place->durable = 0;
		resolve_without(operation, (struct ancestor){rpc->request.number, UINT64_MAX});
	} else if (result) {
		fail(operation, result == -ESTALE && !is_the_goal ? -ENOENT : result);
	} else if (!climb_send(operation, on_climbed)) {
		if (is_the_goal)
			fail(operation, 0);
		else
			resolve(operation);
	}
}

static void start_sync(struct operation *operation, uint64_t id, uint64_t parent)
{
	bool is_directory = id_is_directory(id);

	operation->sync.file = is_directory ? 0 : id;
	operation->sync.directory = is_directory ? id : parent;
	operation->sync.workers =
		is_directory ? rpcs_placement(operation->engine->rpcs)->worker_count : 0;
	operation->sync.view = operation->engine->config->view.serial;
	operation->sync.may_have_moved = false;
	climb_send(operation, on_climbed);
}

/* A synced file must not move into a directory that a power loss could still take. */
static bool secure_directory(struct operation *operation, struct place *place, uint64_t directory)
{
	if (place->durable == directory)
		return false;
	place->durable = directory;
	operation->step.place = place;
	memset(&operation->sync, 0, sizeof(operation->sync));
	operation->sync.directory = directory;
	return climb_send(operation, on_climbed);
}

/* Replies */

/* What an operation that needs a name gives on a path such as "/", "a/." or "directory/". */
static int error_on_directory(const struct operation *operation)
{
	switch (operation->request.opcode) {
	case OP_DELETE:
		return -EISDIR;
	case OP_RENAME:
		return -EBUSY;
	case OP_RMDIR:
		if (operation->step.name.size == 0)
			return -EBUSY;
		return name_is(operation->step.name, ".") ? -EINVAL : -ENOTEMPTY;
	default:
		return -EEXIST;
	}
}

static void arrive(struct operation *operation, const struct reply *reply)
{
	uint8_t opcode = operation->request.opcode;

	if (operation->step.kind == STEP_DIRECTORY && opcode_needs_name(opcode)) {
		fail(operation, error_on_directory(operation));
	} else if (opcode == OP_SYNC) {
		start_sync(operation, reply->attributes.id, operation->step.directory);
	} else {
		if (opcode == OP_RMDIR || opcode == OP_RENAME)
			cache_drop(operation->engine->cache, operation->step.directory,
				   operation->step.name);
		finish(operation, 0, reply);
	}
}

static int follow_symlink(struct operation *operation, struct place *place, struct bytes target)
{
	char *path;

	if (++operation->symlinks > MAX_SYMLINKS)
		return -ELOOP;

	int result = walk_expand(&place->walk, operation->step.name, target, &path);

	if (!result) {
		free(place->expanded);
		place->expanded = path;
	}
	return result;
}

/* Learns from a reply on the way along a path. Returns 1 if it was the last. */
static int follow_path(struct operation *operation, struct place *place, const struct reply *reply)
{
	enum step_kind kind = operation->step.kind;
	bool is_lookup =
		operation->rpc.request.opcode == OP_GETATTR && operation->rpc.request.name.size;
	bool has_directory = (reply->parts & REPLY_HANDLE) && kind != STEP_DIRECTORY &&
			     mode_type(reply->handle.mode) == TYPE_DIRECTORY;

	if (kind == STEP_CONFIRM) {
		place->walk.confirmed = operation->step.offset;
		return 0;
	}
	if (has_directory) {
		int result = cache_put(operation->engine->cache, operation->step.directory,
				       operation->step.name, &reply->handle);

		return operation->rpc.request.opcode == OP_MKDIR ? 1 : result;
	}
	if (is_lookup && mode_type(reply->attributes.mode) == TYPE_SYMLINK &&
	    (kind == STEP_LOOKUP || operation->follows))
		return follow_symlink(operation, place, reply->data);
	if (kind == STEP_INSPECT)
		return 0;
	return kind == STEP_LOOKUP ? -ENOTDIR : 1;
}

static int follow_handle(struct operation *operation, struct place *place,
			 const struct reply *reply)
{
	if (operation->step.kind == STEP_ROOT) {
		place->handle = reply->handle;
		place->needs_refresh = false;
		return 0;
	}
	if (operation->request.opcode != OP_GETATTR || (reply->parts & REPLY_ATTRIBUTES))
		return 1;
	operation->descends = true;
	operation->child = reply->handle;
	return 0;
}

static void on_step_done(struct rpc *rpc, int result, const struct reply *reply)
{
	struct operation *operation = container_of(rpc, struct operation, rpc);
	struct place *place = operation->step.place;
	struct rpcs *rpcs = operation->engine->rpcs;

	if (result == -STATUS_STALE_HANDLE) {
		resolve_without(operation, (struct ancestor){reply->number, reply->stamp});
		return;
	}
	if (result == -STATUS_REMOTE) {
		rpc->request.via = reply->number;
		rpc->shard = id_shard(reply->number);
		rpc_start(rpcs, rpc, NULL);
		return;
	}

	place->walk.inspects = result == -STATUS_INSPECT;
	if (result == -STATUS_MOVED || (result == -ESTALE && operation->descends) ||
	    (result == -ENOENT && operation->step.kind == STEP_INSPECT)) {
		operation->descends = false;
		result = 0;
	} else if (result == -STATUS_INSPECT) {
		result = place->path ? 0 : -EISDIR;
	} else if (!result) {
		result = (place->path ? follow_path : follow_handle)(operation, place, reply);
	}

	if (result < 0)
		fail(operation, result);
	else if (result)
		arrive(operation, reply);
	else
		resolve(operation);
}

/* Requests */

/* Finds the place's next step and its context, and says whether that is the last. */
static bool locate(struct operation *operation, struct place *place, struct context *context)
{
	operation->step.place = place;
	context->user = operation->user;
	if (place->path) {
		struct step step;

		walk_next(&place->walk, operation->engine->cache, &operation->user, &step);
		step_context(&step, context);
		operation->step.kind = step.kind;
		operation->step.name = step.name;
		operation->step.offset = step.offset;
	} else {
		bool has_name = place->name.size && !operation->descends;

		context->handle = operation->descends ? operation->child : place->handle;
		context->detached = true;
		context->ancestor_count = 0;
		operation->step.kind = place->needs_refresh ? STEP_ROOT
				       : has_name	    ? STEP_NAME
							    : STEP_DIRECTORY;
		operation->step.name = has_name ? place->name : (struct bytes){"", 0};
	}
	operation->step.directory = context->handle.id;
	return operation->step.kind == STEP_NAME || operation->step.kind == STEP_DIRECTORY;
}

/* The request's fields that follow from the step. Those of a rename's other name are set already.
 */
static void aim(struct operation *operation, const struct context *context)
{
	struct request *request = &operation->rpc.request;
	enum step_kind kind = operation->step.kind;

	request->name = (struct bytes){"", 0};
	operation->rpc.queries = 0;
	if (kind == STEP_ROOT || kind == STEP_CONFIRM) {
		request->opcode = kind == STEP_ROOT ? OP_REFRESH : OP_SEARCH;
		return;
	}

	if (kind != STEP_DIRECTORY)
		request->name = operation->step.name;
	if (kind == STEP_LOOKUP || kind == STEP_INSPECT || request->opcode == OP_SYNC ||
	    (kind == STEP_DIRECTORY && opcode_needs_name(request->opcode))) {
		request->opcode = OP_GETATTR;
		request->flags = FOLLOW_SYMLINK;
	} else if (operation->follows) {
		request->flags |= FOLLOW_SYMLINK;
	}

	if (kind == STEP_DIRECTORY && mode_type(context->handle.mode) == TYPE_DIRECTORY &&
	    (request->opcode == OP_GETATTR || request->opcode == OP_SETATTR ||
	     (request->opcode == OP_READDIR && !(request->flags & READDIR_CONTINUES))))
		operation->rpc.queries = context->handle.id;
}

static void send_step(struct operation *operation, struct context *context)
{
	const struct placement *placement = rpcs_placement(operation->engine->rpcs);
	struct rpc *rpc = &operation->rpc;

	aim(operation, context);
	if (rpc->request.opcode == OP_READDIR)
		operation->at.handle = context->handle;
	if (rpc->request.name.size) {
		struct key key =
			reference_key(placement->mode, context->handle.id, rpc->request.name);

		rpc->shard = shard_of_request(rpc->request.opcode, &key);
	} else {
		rpc->shard = id_shard(context->handle.id ?: ROOT_ID);
	}
	rpc->cached_as =
		!operation->avoids_cache && request_is_cacheable(&rpc->request, context->handle.id)
			? context->handle.id ?: ROOT_ID
			: 0;
	rpc->done = on_step_done;
	rpc_start(operation->engine->rpcs, rpc, context);
}

/* Puts the other place into the request. False if it needs a step of its own first. */
static bool locate_other(struct operation *operation, struct context *context)
{
	struct codec codec = encoder(operation->other_context, sizeof(operation->other_context));
	bool arrived = locate(operation, &operation->other, context);

	if (!arrived ||
	    (operation->request.opcode == OP_RENAME && operation->step.kind != STEP_NAME))
		return false;
	context->user = (struct user){0};
	codec_context(&codec, context);
	operation->rpc.request.other = codec_done(&codec);
	operation->rpc.request.second = operation->step.name;
	return true;
}

static bool secure_destinations(struct operation *operation, uint64_t other)
{
	uint64_t at = operation->step.directory;

	if (operation->request.opcode == OP_LINK)
		return secure_directory(operation, &operation->at, at);
	if (at == other)
		return false;
	return secure_directory(operation, &operation->other, other) ||
	       ((operation->request.flags & RENAME_SWAPS) &&
		secure_directory(operation, &operation->at, at));
}

static void resolve(struct operation *operation)
{
	bool has_other =
		operation->request.opcode == OP_RENAME || operation->request.opcode == OP_LINK;
	struct context context;

	operation->rpc.request = operation->request;
	if (has_other && !locate_other(operation, &context)) {
		send_step(operation, &context);
		return;
	}

	uint64_t other = has_other ? operation->step.directory : 0;

	if (locate(operation, &operation->at, &context) && has_other) {
		struct request request = operation->rpc.request;

		if (secure_destinations(operation, other))
			return;
		operation->rpc.request = request;
		operation->step.place = &operation->at;
	}
	send_step(operation, &context);
}

static void on_direct_reply(struct rpc *rpc, int result, const struct reply *reply)
{
	finish(container_of(rpc, struct operation, rpc), result, reply);
}

void operation_init(struct operation *operation, uint8_t opcode, const char *path,
		    const struct user *user, operation_done_fn *done)
{
	memset(operation, 0, offsetof(struct operation, child));
	operation->request.opcode = opcode;
	operation->request.name.data = operation->request.second.data = "";
	operation->request.settings = NO_SETTINGS;
	operation->at.path = path;
	operation->user = *user;
	operation->done = done;
}

static enum ending ending_of(uint8_t opcode)
{
	if (opcode == OP_MKDIR || opcode == OP_RMDIR || opcode == OP_RENAME)
		return ENDS_IN_BARE_NAME;
	if (opcode == OP_READDIR)
		return ENDS_IN_DIRECTORY;
	return opcode_needs_name(opcode) || opcode == OP_OPEN ? ENDS_IN_NAME : ENDS_IN_EITHER;
}

static int start_place(struct operation *operation, struct place *place)
{
	const char *path = place->path;

	if (!path)
		return place->name.size > NAME_MAX_BYTES ? -ENAMETOOLONG : 0;

	place->walk = (struct walk){.path = path, .ending = ending_of(operation->request.opcode)};
	if (operation->request.opcode == OP_RENAME && path[0] && path[strlen(path) - 1] == '/')
		operation->request.flags |= RENAME_DIRECTORY;
	return path_check(path);
}

void operation_start(struct engine *engine, struct operation *operation)
{
	uint64_t timeout_us = operation->timeout_us ?: engine->config->client.timeout_us;
	int result =
		start_place(operation, &operation->at) ?: start_place(operation, &operation->other);

	operation->engine = engine;
	operation->rpc.deadline_us = rpcs_now_us(engine->rpcs, true) + timeout_us;
	operation->step.place = &operation->at;
	if (!result && operation->request.value.size > RECORD_MAX_BYTES &&
	    operation->request.opcode != OP_BULK)
		result = operation->request.opcode == OP_MKNOD ? -ENAMETOOLONG : -ENOSPC;
	if (!result && operation->request.second.size > NAME_MAX_BYTES)
		result = -ERANGE;

	if (result) {
		fail(operation, result);
	} else if (!operation->at.path && !operation->at.handle.id) {
		operation->rpc.request = operation->request;
		operation->rpc.node = operation->node;
		operation->rpc.shard = operation->node == ANY_WORKER ? TO_ANY_WORKER : TO_THE_NODE;
		if (operation->node == OWNER_OF_NUMBER)
			operation->rpc.shard = id_shard(operation->request.number);
		operation->rpc.queries = operation->rpc.cached_as = 0;
		operation->rpc.done = on_direct_reply;
		rpc_start(engine->rpcs, &operation->rpc,
			  &(struct context){.user = operation->user});
	} else if (!operation->at.path && operation->request.opcode == OP_SYNC) {
		start_sync(operation, operation->at.handle.id, operation->other.handle.id);
	} else {
		resolve(operation);
	}
}

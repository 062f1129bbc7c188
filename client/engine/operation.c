/* Takes an operation from its path, through lookups and stale handles, to its reply. */
#include "client/engine/operation.h"

#include <errno.h>
#include <stdlib.h>

int engine_init(struct engine *engine, const struct config *config, const struct client_key *key,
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

static void fail(struct operation *operation, int result)
{
	operation->done(operation, result, &(struct reply){0});
}

static void send_request(struct operation *operation, uint16_t node, struct context *context,
			 rpc_done_fn *done)
{
	context->user = operation->user;
	operation->rpc.node = node;
	operation->rpc.done = done;
	rpc_start(operation->engine->rpcs, &operation->rpc, context);
}

static uint16_t owner_of(const struct operation *operation, uint64_t id)
{
	return worker_of_id(rpcs_placement(operation->engine->rpcs), id);
}

static void resolve(struct operation *operation);

static void resolve_again(struct operation *operation, struct ancestor outdated)
{
	operation->walk.outdated = outdated;
	operation->walk.confirmed = 0;
	resolve(operation);
}

/* Syncing: the owner of each id on the trail, and for a directory every worker, as any may hold its
 * names. */

static void sync_next(struct operation *operation);

static void on_synced(struct rpc *rpc, int result, const struct reply *reply)
{
	struct operation *operation = container_of(rpc, struct operation, rpc);

	operation->syncs_done++;
	if (result == -ESTALE && operation->path)
		resolve_again(operation, (struct ancestor){rpc->request.number, UINT64_MAX});
	else if (result)
		operation->done(operation, result, reply);
	else
		sync_next(operation);
}

static void sync_next(struct operation *operation)
{
	const struct placement *placement = rpcs_placement(operation->engine->rpcs);
	const struct trail *trail = &operation->trail;
	bool is_directory = trail->ids[trail->count - 1] < DIRECTORY_ID_LIMIT;
	size_t done = operation->syncs_done;

	if (done == trail->count + (is_directory ? placement->worker_count : 0)) {
		operation->done(operation, 0, &(struct reply){0});
		return;
	}

	uint64_t id = done < trail->count ? trail->ids[done] : 0;

	operation->rpc.request = (struct request){.opcode = OP_SYNC, .number = id};
	operation->rpc.queries = 0;
	send_request(operation,
		     id ? owner_of(operation, id) : placement->workers[done - trail->count],
		     &(struct context){0}, on_synced);
}

/* Resolving */

static enum ending ending_of(uint8_t opcode)
{
	switch (opcode) {
	case OP_MKDIR:
	case OP_RMDIR:
		return ENDS_IN_BARE_NAME;
	case OP_LOOKUP:
	case OP_SETATTR:
	case OP_SYNC:
		return ENDS_IN_EITHER;
	case OP_READDIR:
		return ENDS_IN_DIRECTORY;
	default:
		return ENDS_IN_NAME;
	}
}

/* What an operation that needs a name gives on a path such as "/", "a/." or "directory/". */
static int error_on_directory(const struct operation *operation)
{
	uint8_t exclusive = OPEN_CREATE | OPEN_EXCLUSIVE;

	switch (operation->request.opcode) {
	case OP_CREATE:
	case OP_MKDIR:
		return -EEXIST;
	case OP_OPEN:
		return (operation->request.flags & exclusive) == exclusive ? -EEXIST : -EISDIR;
	case OP_DELETE:
		return -EISDIR;
	case OP_RMDIR:
		if (operation->step_name.size == 0)
			return -EBUSY;
		return name_is(operation->step_name, ".") ? -EINVAL : -ENOTEMPTY;
	default:
		return 0;
	}
}

static void arrive(struct operation *operation, const struct reply *reply)
{
	uint8_t opcode = operation->request.opcode;

	if (operation->step == STEP_DIRECTORY && error_on_directory(operation)) {
		fail(operation, error_on_directory(operation));
		return;
	}
	if (opcode == OP_RMDIR)
		cache_drop(operation->engine->cache, operation->step_directory.id,
			   operation->step_name);
	if (opcode == OP_READDIR)
		operation->handle = (struct handle){.id = operation->step_directory.id,
						    .stamp = operation->step_directory.stamp};
	if (operation->trail.ids && operation->step == STEP_NAME)
		operation->trail.ids[operation->trail.count++] = reply->attributes.id;

	if (opcode == OP_SYNC) {
		operation->syncs_done = 0;
		sync_next(operation);
	} else {
		operation->done(operation, 0, reply);
	}
}

static void on_step_done(struct rpc *rpc, int result, const struct reply *reply)
{
	struct operation *operation = container_of(rpc, struct operation, rpc);
	bool found_directory =
		(reply->parts & REPLY_HANDLE) && mode_type(reply->handle.mode) == TYPE_DIRECTORY;
	bool made_directory = rpc->request.opcode == OP_MKDIR;

	if (result == -STATUS_STALE_HANDLE) {
		resolve_again(operation, (struct ancestor){reply->number, reply->stamp});
		return;
	}
	if (found_directory &&
	    cache_put(operation->engine->cache, operation->step_directory.id, operation->step_name,
		      &reply->handle) &&
	    !made_directory)
		result = -ENOMEM;
	else if (!result && !found_directory && operation->step == STEP_LOOKUP)
		result = -ENOTDIR;

	if (result) {
		fail(operation, result);
	} else if (operation->step == STEP_CONFIRM) {
		operation->walk.confirmed = operation->step_offset;
		resolve(operation);
	} else if (found_directory && !made_directory) {
		resolve(operation);
	} else {
		arrive(operation, reply);
	}
}

static int record_trail(struct operation *operation, const struct step *step)
{
	struct trail *trail = &operation->trail;

	free(trail->ids);
	*trail = (struct trail){malloc((step->depth + 2) * sizeof(uint64_t)), 0};
	if (!trail->ids)
		return -ENOMEM;
	for (; trail->count <= step->depth; trail->count++)
		trail->ids[trail->count] = step->handles[trail->count]->id;
	return 0;
}

static int prepare_page(struct operation *operation, const struct handle *handle)
{
	const struct handle *before = &operation->handle;

	if (before->id && before->id != handle->id)
		return -ENOENT; /* the directory that was being listed is gone */

	/* A newer handle may come from an owner that has restarted, and has yet to catch up. */
	if (before->id && before->stamp == handle->stamp) {
		operation->rpc.request.flags = READDIR_CONTINUES;
		operation->rpc.queries = 0;
	}
	return 0;
}

/* Fills in the request for the step. */
static int prepare(struct operation *operation, const struct step *step)
{
	struct request *request = &operation->rpc.request;
	uint8_t opcode = operation->request.opcode;
	bool arrived = step->kind == STEP_NAME || step->kind == STEP_DIRECTORY;

	*request = operation->request;
	operation->rpc.queries = 0;
	if (step->kind == STEP_ROOT) {
		request->opcode = OP_ROOT;
	} else if (step->kind == STEP_CONFIRM) {
		request->opcode = OP_SEARCH;
	} else if (step->kind != STEP_DIRECTORY) {
		request->opcode = arrived && opcode != OP_SYNC ? opcode : OP_LOOKUP;
		request->name = step->name;
	} else {
		operation->rpc.queries = operation->step_directory.id;
		if (opcode == OP_READDIR)
			return prepare_page(operation, step->handles[step->depth]);
		request->opcode = opcode == OP_SETATTR ? OP_SETDIR : OP_STATDIR;
	}
	return arrived && (opcode == OP_OPEN || opcode == OP_SYNC) ? record_trail(operation, step)
								   : 0;
}

static void resolve(struct operation *operation)
{
	const struct placement *placement = rpcs_placement(operation->engine->rpcs);
	struct context context;
	struct step step;
	uint16_t node;

	walk_next(&operation->walk, operation->engine->cache, &operation->user, &step);
	step_context(&step, &context);
	operation->step = step.kind;
	operation->step_name = step.name;
	operation->step_offset = step.offset;
	operation->step_directory = (struct ancestor){context.handle.id, context.handle.stamp};

	int result = prepare(operation, &step);

	if (result) {
		fail(operation, result);
		return;
	}
	if (opcode_has_name(operation->rpc.request.opcode))
		node = worker_of_name(placement, name_hash(context.handle.id, step.name));
	else
		node = worker_of_id(placement,
				    step.kind == STEP_ROOT ? ROOT_ID : context.handle.id);
	send_request(operation, node, &context, on_step_done);
}

static void on_direct_reply(struct rpc *rpc, int result, const struct reply *reply)
{
	struct operation *operation = container_of(rpc, struct operation, rpc);

	operation->done(operation, result, reply);
}

void operation_init(struct operation *operation, uint8_t opcode, const char *path,
		    const struct user *user, operation_done_fn *done)
{
	memset(operation, 0, offsetof(struct operation, engine));
	operation->request.opcode = opcode;
	operation->request.name.data = "";
	operation->request.settings = NO_SETTINGS;
	operation->path = path;
	operation->user = *user;
	operation->done = done;
}

void operation_start(struct engine *engine, struct operation *operation)
{
	uint64_t timeout_us = operation->timeout_us ?: engine->config->client.timeout_us;
	int result = operation->path ? path_check(operation->path) : 0;

	operation->engine = engine;
	operation->syncs_done = 0;
	operation->rpc.deadline_us = rpcs_now_us(engine->rpcs, true) + timeout_us;
	if (result) {
		fail(operation, result);
	} else if (operation->path) {
		operation->walk = (struct walk){.path = operation->path,
						.ending = ending_of(operation->request.opcode)};
		resolve(operation);
	} else if (operation->request.opcode == OP_SYNC) {
		sync_next(operation);
	} else {
		operation->rpc.request = operation->request;
		operation->rpc.queries = 0;
		send_request(operation, operation->node,
			     &(struct context){.handle = operation->handle}, on_direct_reply);
	}
}

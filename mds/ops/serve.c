/* Checks a request, runs its handler once, and replies when the result may be seen. */
#include "mds/ops/serve.h"

#include "mds/core/links.h"
#include "mds/core/serial.h"
#include "mds/ops/admin.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/replies.h"
#include "mds/protocol/sync.h"
#include "mds/protocol/tracker.h"

#define REPLY_MAX_BYTES (REPLY_DATA_BYTES + 32)

/* What a request is about, which says where it belongs and which handle it needs. */
enum subject {
	A_NAME,
	A_DIRECTORY,
	A_FILE,
	THE_ROOT,
	AN_ID, /* request.number; 0 belongs anywhere */
	A_KEY,
	THE_WORKER,
};

enum privilege {
	ANYONE,
	ROOT, /* under a trusted key */
	ADMIN,
};

static const struct operation {
	handler_fn *handler;
	enum subject subject;
	enum privilege privilege;
} operations[OPCODES] = {
	[OP_LOOKUP] = {op_lookup, A_NAME, ANYONE},
	[OP_CREATE] = {op_create, A_NAME, ANYONE},
	[OP_MKDIR] = {op_mkdir, A_NAME, ANYONE},
	[OP_DELETE] = {op_delete, A_NAME, ANYONE},
	[OP_RMDIR] = {op_rmdir, A_NAME, ANYONE},
	[OP_OPEN] = {op_open, A_NAME, ANYONE},
	[OP_SETATTR] = {op_setattr, A_NAME, ANYONE},
	[OP_ROOT] = {op_root, THE_ROOT, ANYONE},
	[OP_SEARCH] = {op_search, A_DIRECTORY, ANYONE},
	[OP_STATDIR] = {op_statdir, A_DIRECTORY, ANYONE},
	[OP_READDIR] = {op_readdir, A_DIRECTORY, ANYONE},
	[OP_SETDIR] = {op_setdir, A_DIRECTORY, ANYONE},
	[OP_FSTAT] = {op_fstat, A_FILE, ANYONE},
	[OP_CLOSE] = {op_close, A_FILE, ANYONE},
	[OP_SYNC] = {op_sync, AN_ID, ANYONE},
	[OP_STATUS] = {op_status, THE_WORKER, ANYONE},
	[OP_REVOKE] = {op_revoke, THE_WORKER, ADMIN},
	[OP_SWEEP] = {op_sweep, AN_ID, ADMIN},
	[OP_FREEZE] = {op_freeze, THE_WORKER, ROOT},
	[OP_SCAN] = {op_scan, THE_WORKER, ROOT},
	[OP_REPAIR] = {op_repair, A_KEY, ROOT},
};

static bool key_allows(const struct call *call, enum privilege privilege)
{
	const struct claims *claims = &call->caller.key.claims;
	const struct user *user = &call->context.user;

	if (claims->role == KEY_BOUND)
		return privilege == ANYONE && user->uid == claims->uid &&
		       user->gid == claims->gid && user->group_count == 0;
	return privilege == ANYONE || claims->role == KEY_ADMIN ||
	       (privilege == ROOT && user->uid == 0);
}

static bool belongs_here(const struct worker *worker, const struct call *call, enum subject subject)
{
	const struct request *request = &call->request;

	switch (subject) {
	case A_NAME:
		return worker_of_name(&worker->placement, call->key.hash) == worker->number;
	case A_DIRECTORY:
	case A_FILE:
		return owner_of(worker, call->context.handle.id) == worker->number;
	case THE_ROOT:
		return owner_of(worker, ROOT_ID) == worker->number;
	case AN_ID:
		return !request->number || owner_of(worker, request->number) == worker->number;
	case A_KEY:
		return worker->placement.shard_worker[request->key.shard] == worker->number;
	default:
		return true;
	}
}

/* What no state of the namespace can change: the key, the place, and the handle's signature. */
static int check_credentials(struct worker *worker, const struct call *call,
			     const struct operation *operation, struct reply *reply)
{
	const struct handle *handle = &call->context.handle;

	if (!key_allows(call, operation->privilege)) {
		COUNT(worker, forbidden);
		return -EKEYREJECTED;
	}
	if (!belongs_here(worker, call, operation->subject))
		return -EREMOTE;
	if (operation->subject > A_FILE)
		return 0;

	if (!handle_is_genuine(worker, call) ||
	    (mode_type(handle->mode) == TYPE_DIRECTORY) == (operation->subject == A_FILE)) {
		COUNT(worker, forged_handles);
		return operation->subject == A_FILE ? -EBADF
						    : handle_refuse(reply, handle->id, UINT64_MAX);
	}
	return 0;
}

static int await_path(struct worker *worker, struct call *call)
{
	const struct context *context = &call->context;

	if (links_all_met(worker))
		return 0;
	for (uint8_t i = 0; i < context->ancestor_count; i++)
		if (link_await_met(worker, call, owner_of(worker, context->ancestors[i].id)))
			return CALL_WAITS;
	return link_await_met(worker, call, owner_of(worker, context->handle.id));
}

static int admit_update(struct worker *worker, struct call *call, const struct operation *operation)
{
	const struct request *request = &call->request;
	bool adds_nothing = request->opcode == OP_CLOSE || request->opcode == OP_FREEZE ||
			    (request->opcode == OP_OPEN && !(request->flags & OPEN_CREATE));

	if (operation->privilege == ANYONE && admin_await_thaw(worker, call))
		return CALL_WAITS;
	return sync_await_room(worker, call, adds_nothing ? STORE_FINISH_WORK : STORE_NEW_WORK);
}

static struct answer_to_client encode(struct worker *worker, const struct call *call, int result,
				      struct reply *reply, uint8_t buffer[REPLY_MAX_BYTES])
{
	struct codec codec = encoder(buffer, REPLY_MAX_BYTES);

	reply->slot = call->request.slot;
	reply->sequence = call->request.sequence;
	reply->status = -result;
	if (result == -STATUS_STALE_HANDLE)
		COUNT(worker, stale_handles);
	else if (result && result != -STATUS_EXPIRED)
		reply->parts = 0;
	codec_reply(&codec, reply);
	return (struct answer_to_client){&call->caller, replies_clock_us(worker),
					 codec_done(&codec)};
}

static void send_reply(struct worker *worker, const struct call *call, int result,
		       struct reply *reply)
{
	uint8_t buffer[REPLY_MAX_BYTES];
	struct answer_to_client answer = encode(worker, call, result, reply, buffer);

	outbox_reply(worker, &answer);
}

/* True if the update has been seen before, or may have been, and has been dealt with. */
static bool is_repeat(struct worker *worker, const struct call *call, struct reply *reply)
{
	struct answer_to_client answer = {.caller = &call->caller};

	switch (replies_recall(worker, call, &answer.reply, reply)) {
	case RECALL_NEW:
		return false;
	case RECALL_EXPIRED:
		send_reply(worker, call, -STATUS_EXPIRED, reply);
		return true;
	case RECALL_ANSWERED:
		answer.clock_us = replies_clock_us(worker);
		outbox_reply(worker, &answer);
		break;
	case RECALL_OBSOLETE:
		break;
	}
	if (call->progress.waited_for == WAIT_NONE)
		COUNT(worker, duplicates);
	return true;
}

/* A failure is remembered too: run later, a stray copy of the request might succeed. */
static void run_update(struct worker *worker, struct call *call, const struct operation *operation,
		       struct reply *reply)
{
	uint8_t buffer[REPLY_MAX_BYTES];
	int refusal = admit_update(worker, call, operation);
	int result = refusal ? refusal : operation->handler(worker, call, reply);

	if (result == CALL_WAITS)
		return;

	struct answer_to_client answer = encode(worker, call, result, reply, buffer);

	replies_remember(worker, call, answer.reply, !refusal);
	if (operation->subject == A_NAME)
		changelog_reply(worker, call, &answer);
	else
		outbox_reply(worker, &answer);
}

static void serve(struct worker *worker, struct call *call)
{
	const struct operation *operation = &operations[call->request.opcode];
	bool by_path = operation->subject <= A_DIRECTORY;
	bool is_update = opcode_is_update(call->request.opcode);
	uint8_t data[REPLY_DATA_BYTES];
	struct reply reply = {.data.data = data};

	serial_replenish(worker);
	if (operation->subject == A_NAME)
		call->key = reference_key(call->context.handle.id, call->request.name);

	int result = check_credentials(worker, call, operation, &reply);

	if (!result && by_path)
		result = await_path(worker, call);
	if (!result && operation->subject == A_NAME)
		result = changelog_await_name(worker, call);
	if (!result && is_update && is_repeat(worker, call, &reply))
		return;
	if (!result && by_path)
		result = invalidation_check(worker, call, &reply);
	if (!result && is_update) {
		run_update(worker, call, operation, &reply);
		return;
	}
	if (!result)
		result = operation->handler(worker, call, &reply);
	if (result != CALL_WAITS)
		send_reply(worker, call, result, &reply);
}

void serve_ready(struct worker *worker)
{
	calls_run_ready(worker, serve);
}

void serve_envelope(struct worker *worker, const struct caller *caller, struct bytes messages,
		    const struct dirty_header *header)
{
	struct codec codec = decoder(messages);
	struct call call = {.caller = *caller};

	codec_require(&codec, codec_left(&codec) > 0 && *codec.at == OP_CONTEXT);
	while (codec_left(&codec) > 0) {
		const uint8_t *start = codec.at;

		if (*start == OP_CONTEXT) {
			codec_context(&codec, &call.context);
			call.verdict = tracker_verdict(worker, header, call.context.handle.id);
			continue;
		}

		codec_request(&codec, &call.request);
		if (codec.failed)
			break;
		call.encoded = (struct bytes){start, codec.at - start};
		call.progress = (struct progress){0};
		COUNT(worker, requests);
		if (call_is_waiting(worker, &call))
			COUNT(worker, duplicates);
		else
			serve(worker, &call);
	}
	if (codec.failed)
		COUNT(worker, malformed);
}

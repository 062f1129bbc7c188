/* Checks a request, runs its handler once, and replies when the result may be seen. */
#include "mds/ops/serve.h"

#include "common/auth/handle.h"
#include "mds/core/links.h"
#include "mds/core/serial.h"
#include "mds/ops/admin.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/tracker.h"
#include "mds/recovery/replies.h"
#include "mds/recovery/sync.h"
#include "mds/transaction/coordinator.h"
#include "mds/watch/sampler.h"

#define REPLY_MAX_BYTES (REPLY_DATA_BYTES + 512)

/* What a request is about, which says where it belongs and which handle it needs. */
enum subject {
	A_NAME,	     /* in the context's directory, at its holder */
	A_LINK,	     /* the same, at the owner of its inode */
	A_DIRECTORY, /* the context's */
	AN_INODE,    /* the context's; in the table, any of these four */
	AN_OPEN_FILE,
	A_HANDLE, /* a directory's, valid or not; or none, for the root */
	AN_ID,	  /* request.number; 0 belongs anywhere */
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
	[OP_CREATE] = {op_create, A_NAME, ANYONE},
	[OP_MKDIR] = {op_mkdir, A_NAME, ANYONE},
	[OP_MKNOD] = {op_mknod, A_NAME, ANYONE},
	[OP_DELETE] = {op_delete, A_NAME, ANYONE},
	[OP_RMDIR] = {op_rmdir, A_NAME, ANYONE},
	[OP_RENAME] = {op_rename, A_NAME, ANYONE},
	[OP_LINK] = {op_link, A_NAME, ANYONE},
	[OP_GETATTR] = {op_getattr, AN_INODE, ANYONE},
	[OP_OPEN] = {op_open, AN_INODE, ANYONE},
	[OP_SETATTR] = {op_setattr, AN_INODE, ANYONE},
	[OP_GETXATTR] = {op_getxattr, AN_INODE, ANYONE},
	[OP_SETXATTR] = {op_setxattr, AN_INODE, ANYONE},
	[OP_LISTXATTR] = {op_listxattr, AN_INODE, ANYONE},
	[OP_POLICY] = {op_policy, AN_INODE, ANYONE},
	[OP_REFRESH] = {op_refresh, A_HANDLE, ANYONE},
	[OP_SEARCH] = {op_search, A_DIRECTORY, ANYONE},
	[OP_READDIR] = {op_readdir, A_DIRECTORY, ANYONE},
	[OP_PUBLISH] = {op_publish, AN_OPEN_FILE, ANYONE},
	[OP_LOCK] = {op_lock, AN_OPEN_FILE, ANYONE},
	[OP_TICKET] = {op_ticket, AN_OPEN_FILE, ANYONE},
	[OP_EXCLUDE] = {op_exclude, AN_OPEN_FILE, ANYONE},
	[OP_WARRANT] = {op_warrant, AN_ID, ROOT},
	[OP_CUSTODY] = {op_custody, AN_ID, ROOT},
	[OP_CENSUS] = {op_census, THE_WORKER, ADMIN},
	[OP_STAGE] = {op_stage, A_NAME, ROOT},
	[OP_CUT] = {op_cut, THE_WORKER, ROOT},
	[OP_SHADOW] = {op_shadow, AN_ID, ROOT},
	[OP_BORROW] = {op_borrow, AN_ID, ANYONE},
	[OP_BULK] = {op_bulk, THE_WORKER, ROOT},
	[OP_LEASE] = {op_lease, THE_WORKER, ADMIN},
	[OP_RENEW] = {op_renew, THE_WORKER, ANYONE},
	[OP_GARBAGE] = {op_garbage, THE_WORKER, ADMIN},
	[OP_SYNC] = {op_sync, AN_ID, ANYONE},
	[OP_STATUS] = {op_status, THE_WORKER, ANYONE},
	[OP_QUOTA] = {op_quota, AN_INODE, ROOT},
	[OP_SURVEY] = {op_survey, THE_WORKER, ANYONE},
	[OP_REVOKE] = {op_revoke, THE_WORKER, ADMIN},
	[OP_SWEEP] = {op_sweep, AN_ID, ADMIN},
	[OP_TRACK] = {op_track, THE_WORKER, ROOT},
	[OP_FREEZE] = {op_freeze, THE_WORKER, ROOT},
	[OP_SCAN] = {op_scan, THE_WORKER, ROOT},
	[OP_REPAIR] = {op_repair, A_KEY, ROOT},
	[OP_ADOPT] = {op_adopt, THE_WORKER, ADMIN},
	[OP_EXPORT] = {op_export, THE_WORKER, ADMIN},
	[OP_IMPORT] = {op_import, THE_WORKER, ADMIN},
};

static bool key_allows(const struct call *call, enum privilege privilege)
{
	const struct claims *claims = &call->caller.key.claims;
	const struct user *user = &call->context.user;

	if (claims->role == KEY_BOUND)
		return privilege == ANYONE && claims_allow_user(claims, user);
	return privilege == ANYONE || claims->role == KEY_ADMIN ||
	       (privilege == ROOT && user->uid == 0);
}

static enum subject subject_of(const struct request *request)
{
	if (request->name.size)
		return request->via ? A_LINK : A_NAME;
	return operations[request->opcode].subject;
}

static uint16_t shard_of(const struct call *call, enum subject subject)
{
	const struct request *request = &call->request;

	switch (subject) {
	case A_NAME:
		return shard_of_request(request->opcode, &call->key);
	case A_LINK:
		return id_shard(request->via);
	case A_DIRECTORY:
	case AN_INODE:
	case AN_OPEN_FILE:
	case A_HANDLE:
		return id_shard(call->context.handle.id ?: ROOT_ID);
	case AN_ID:
		return request->number ? id_shard(request->number) : SHARDS;
	case A_KEY:
		return request->key.shard;
	default:
		return SHARDS;
	}
}

/* What no state of the namespace can change: the key, the place, and the handle's signature. */
static int check_credentials(struct worker *worker, struct call *call, enum subject subject,
			     struct reply *reply)
{
	struct handle *handle = &call->context.handle;
	uint8_t type = mode_type(handle->mode);

	if (!key_allows(call, operations[call->request.opcode].privilege)) {
		COUNT(worker, forbidden);
		return -EKEYREJECTED;
	}
	call->shard = shard_of(call, subject);
	if (call->shard != SHARDS && worker->placement.shard_worker[call->shard] != worker->number)
		return -EREMOTE;
	if (subject > A_HANDLE || (subject == A_HANDLE && !handle->id))
		return 0;

	if (!handle_is_genuine(worker, call, handle)) {
		COUNT(worker, forged_handles);
		return call->context.detached ? -EBADF
					      : handle_refuse(reply, handle->id, UINT64_MAX);
	}
	if (subject == AN_OPEN_FILE)
		return type == TYPE_FILE && call->context.detached ? 0 : -EBADF;
	return type == TYPE_DIRECTORY || (subject == AN_INODE && call->context.detached) ? 0
											 : -ENOTDIR;
}

/* A worker that has yet to adopt this view may still answer reads of shards that it has lost. */
static int await_change(struct worker *worker, struct call *call)
{
	if (worker->config->view.step == VIEW_STABLE || call->shard == SHARDS)
		return 0;
	if (links_await_all_met(worker, call))
		return CALL_WAITS;
	return call_await_shard(worker, call, call->shard);
}

static int admit_update(struct worker *worker, struct call *call, const struct operation *operation)
{
	const struct request *request = &call->request;
	bool adds_nothing = operation->subject == AN_OPEN_FILE || request->opcode == OP_FREEZE ||
			    operation->subject == AN_ID ||
			    (request->opcode == OP_OPEN && !(request->flags & OPEN_CREATE));
	bool passes_freeze = request->opcode == OP_FREEZE || request->opcode == OP_REPAIR ||
			     request->opcode == OP_QUOTA;

	if (await_change(worker, call) || (!passes_freeze && admin_await_thaw(worker, call)))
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
	if (call->progress.weight)
		sampler_on_reply(worker, call);
	if (result == -STATUS_STALE_HANDLE)
		COUNT(worker, stale_handles);
	if (result)
		reply->parts &= reply->status >= STATUS_STALE_HANDLE ? REPLY_NUMBERS : 0;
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
	if (subject_of(&call->request) == A_NAME)
		changelog_reply(worker, call, &answer);
	else
		outbox_reply(worker, &answer);
}

static void run(struct worker *worker, struct call *call)
{
	const struct operation *operation = &operations[call->request.opcode];
	enum subject subject = subject_of(&call->request);
	bool by_path = subject <= A_LINK || (subject <= AN_INODE && !call->context.detached);
	bool is_update = opcode_is_update(call->request.opcode);
	uint8_t data[REPLY_DATA_BYTES];
	struct reply reply = {.data.data = data};

	if (subject <= A_LINK) {
		call->key = reference_key(worker->placement.mode, call->context.handle.id,
					  call->request.name);
		store_expect(worker->store, &call->key);
	}

	int result = check_credentials(worker, call, subject, &reply);

	if (!result && by_path)
		result = invalidation_await_owners(worker, call, &call->context);
	if (!result && subject == A_NAME)
		result = changelog_await_name(worker, call);
	if (!result && is_update && is_repeat(worker, call, &reply))
		return;
	if (!result && by_path)
		result = invalidation_check(worker, call, &call->context, &reply);
	if (!result && is_update) {
		run_update(worker, call, operation, &reply);
		return;
	}
	if (!result)
		result = operation->handler(worker, call, &reply);
	if (result != CALL_WAITS)
		send_reply(worker, call, result, &reply);
}

static void serve(struct worker *worker, struct call *call)
{
	serial_replenish(worker);
	run(worker, call);
	transaction_settle(worker, call);
}

int serve_directly(struct worker *worker, struct call *call)
{
	struct reply reply;

	call->is_direct = true;
	call->key =
		reference_key(worker->placement.mode, call->context.handle.id, call->request.name);
	call->shard = call->key.shard;
	store_expect(worker->store, &call->key);
	serial_replenish(worker);
	reply.parts = 0;
	if (changelog_await_name(worker, call) ||
	    invalidation_check(worker, call, &call->context, &reply) ||
	    store_admit(worker->store, STORE_NEW_WORK))
		return CALL_WAITS;
	return op_create(worker, call, &reply);
}

void serve_ready(struct worker *worker)
{
	calls_run_ready(worker, serve);
}

/* A cache instance passes on what the tracker told it. */
static struct verdict verdict_of(const struct worker *worker, const struct envelope *envelope,
				 const struct dirty_header *header, uint64_t directory)
{
	if (envelope->kind != ENVELOPE_FORWARDED)
		return tracker_verdict(worker, header, directory);
	if (envelope->queried != directory || envelope->tracker != worker->tracking.kind)
		return (struct verdict){0};
	return (struct verdict){envelope->epoch, envelope->is_clean};
}

void serve_envelope(struct worker *worker, const struct caller *caller,
		    const struct received *received, const struct dirty_header *header)
{
	bool is_behind =
		received->header.view > worker->config->view.serial || !worker_is_member(worker);
	struct codec codec = decoder(received->messages);
	struct call call = {.caller = *caller};

	if (received->header.view < worker->config->view.serial) {
		outbox_tell_view(worker, caller);
		return;
	}
	codec_require(&codec, codec_left(&codec) == 0 || *codec.at == OP_CONTEXT);
	while (codec_left(&codec) > 0) {
		const uint8_t *start = codec.at;

		if (*start == OP_CONTEXT) {
			codec_context(&codec, &call.context);
			call.verdict = verdict_of(worker, &received->header, header,
						  call.context.handle.id);
			continue;
		}

		codec_request(&codec, &call.request);
		if (codec.failed)
			break;
		if (is_behind && call.request.opcode != OP_ADOPT &&
		    call.request.opcode != OP_STATUS)
			continue;
		call.encoded = (struct bytes){start, codec.at - start};
		call.progress = (struct progress){0};
		COUNT(worker, requests);
		if (call_is_waiting(worker, &call)) {
			COUNT(worker, duplicates);
		} else if (!worker->drains) {
			sampler_on_request(worker, &call);
			serve(worker, &call);
		}
	}
	if (codec.failed)
		COUNT(worker, malformed);
}

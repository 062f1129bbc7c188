/* Gives leases, and turns replies into loans. */
#include "mds/ops/lending.h"

#include "mds/cache/loans.h"
#include "mds/ops/handlers.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/invalidation.h"
#include "mds/recovery/sync.h"

/* A lease that a power loss could undo would outlast the worker's knowledge of it. */
int op_lease(struct worker *worker, struct call *call, struct reply *reply)
{
	uint64_t term_us = min_u64(call->request.number, worker->config->cache.lease_us);

	if (!term_us) {
		borrower_end(worker, call->caller.session);
		return 0;
	}

	int result = borrower_find(worker, call->caller.session) < 0
			     ? sync_await_room(worker, call, STORE_FINISH_WORK)
			     : 0;

	if (result)
		return result;
	reply->parts = REPLY_NUMBERS;
	reply->number = borrower_renew(worker, &call->caller, term_us);
	reply->stamp = term_us;
	if (!reply->number)
		return -EBUSY;
	if (sync_covers_event(worker, reply->number))
		return 0;
	call->progress.waited_for = WAIT_NONE; /* if it has waited, that was for an earlier lease */
	return sync_await(worker, call);
}

static void lend_path(struct worker *worker, int slot, struct loan_message *grant)
{
	if (owner_of(worker, grant->id) != worker->number || !links_all_met(worker) ||
	    aggregate_awaits_fence(worker, grant->id))
		return;
	grant->kind = LOAN_PATH;
	grant->valid_stamp = invalidation_valid_stamp(worker, grant->id);
	loan_grant(worker, slot, grant);
}

static void lend_inode(struct worker *worker, int slot, struct loan_message *grant,
		       const struct request *request, const struct reply *reply)
{
	grant->kind = LOAN_INODE;
	if (reply->parts & REPLY_DATA)
		grant->data = reply->data;
	if (request->opcode == OP_READDIR) {
		grant->parts |= GRANT_PAGE | (reply->parts & REPLY_LAST ? GRANT_LAST_PAGE : 0) |
				(request->flags & READDIR_CONTINUES ? 0 : GRANT_FIRST_PAGE);
		grant->name = request->second;
		grant->parent = request->second.size ? 0 : request->number;
	} else if (reply->parts & REPLY_DATA) {
		grant->parts |= GRANT_TARGET;
	}
	if (id_is_directory(grant->id)) {
		grant->tracker = worker->tracking.kind;
		grant->epoch = aggregate_clean_epoch(worker, grant->id);
	}
	if (grant->epoch || !id_is_directory(grant->id))
		loan_grant(worker, slot, grant);
}

void lend_answer(struct worker *worker, const struct call *call, struct inode *inode,
		 const struct reply *reply)
{
	const struct request *request = &call->request;
	int slot = call->caller.borrower ? borrower_find(worker, call->caller.borrower) : -1;

	/* With no name left, it ends at a close, which recalls nothing. */
	if (slot < 0 || !inode->attributes.nlink)
		return;

	struct loan_message grant = {.id = inode->attributes.id,
				     .parts = GRANT_KEY | (request->name.size ? GRANT_NAME : 0),
				     .key_id = call->caller.key.claims.id,
				     .parent = call->context.handle.id,
				     .name = request->name};
	uint8_t value[INODE_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));

	if (inode_is(inode, TYPE_DIRECTORY) && (reply->parts & REPLY_HANDLE)) {
		struct handle handle = reply->handle;

		codec_handle_claims(&codec, &handle);
		grant.value = codec_done(&codec);
		lend_path(worker, slot, &grant);
	}
	if (reply->parts & (REPLY_ATTRIBUTES | REPLY_DATA)) {
		codec = encoder(value, sizeof(value));
		codec_inode(&codec, inode);
		grant.value = codec_done(&codec);
		lend_inode(worker, slot, &grant, request, reply);
	}
}

void lending_receive(struct worker *worker, const struct received *received)
{
	struct codec codec = decoder(received->messages);
	int slot;

	while (codec_left(&codec) &&
	       (slot = borrower_find(worker, received->header.session)) >= 0) {
		struct loan_message message = {0};

		codec_loan_message(&codec, &message);
		if (codec.failed)
			COUNT(worker, malformed);
		else if (message.type == LOAN_REQUEST && message.id)
			lend_path(worker, slot, &(struct loan_message){.id = message.id});
		else if (message.type == LOAN_RETURN && message.id == ALL_LOANS)
			borrower_on_return(worker, slot, message.event);
		else if (message.type == LOAN_RETURN)
			loan_on_return(worker, slot, &message);
	}
}

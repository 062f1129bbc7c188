/* Lets a call wait for its file's worker, or for the data nodes. */
#include <errno.h>
#include <stdlib.h>

#include "client/data/inode.h"

struct question {
	struct operation operation;
	struct call *call;
	answer_fn *answer;
};

struct errand {
	struct transfer transfer;
	struct call *call;
};

void answer_result(struct call *call, int result, const struct reply *reply)
{
	(void)reply;
	call_fail(call, result);
}

static void on_answer(struct operation *operation, int result, const struct reply *reply)
{
	struct question *question = container_of(operation, struct question, operation);
	struct call *call = question->call;

	if (!result && (reply->parts & REPLY_ATTRIBUTES))
		inode_learn(call->inode, &reply->attributes);
	question->answer(call, result, reply);
	call_resume(call);
}

struct request *call_prepare(struct call *call, const struct open_file *file, uint8_t opcode,
			     answer_fn *answer)
{
	struct question *question = call->question ?: malloc(sizeof(*question));

	if (!question) {
		call_fail(call, -ENOMEM);
		return NULL;
	}
	call->question = question;
	question->call = call;
	question->answer = answer;
	operation_init(&question->operation, opcode, NULL, &file->user, on_answer);
	question->operation.at.handle = file->handle;
	question->operation.other.handle.id = opcode == OP_SYNC ? file->directory : 0;
	return &question->operation.request;
}

enum progress call_ask(struct call *call)
{
	operation_start(call->inode->files->engine, &call->question->operation);
	return STEP_WAITS;
}

static void on_errand_done(struct transfer *transfer, int result)
{
	struct errand *errand = container_of(transfer, struct errand, transfer);
	struct call *call = errand->call;

	free(errand);
	call_fail(call, result);
	if (--call->transfers == 0)
		call_resume(call);
}

enum progress call_ask_nodes(struct call *call, uint8_t opcode, struct range range,
			     struct range touched)
{
	const struct open_inode *inode = call->inode;
	const struct extent extent = {inode->node.id, inode->layout.generation, range.start,
				      range.end - range.start};
	uint64_t chunk = touched.start / CHUNK_BYTES;

	if (!inode_has_nodes(inode) || touched.start == touched.end)
		return STEP_DONE;
	for (int left = __builtin_popcountll(inode->layout.nodes);
	     left > 0 && chunk * CHUNK_BYTES < touched.end; left--, chunk++) {
		struct errand *errand = malloc(sizeof(*errand));

		if (!errand) {
			call_fail(call, -ENOMEM);
			break;
		}
		*errand = (struct errand){
			{.header = {.opcode = opcode, .extent = extent}, .done = on_errand_done},
			call};
		links_submit(inode->files->links, layout_node(&inode->layout, extent.id, chunk),
			     &errand->transfer);
		call->transfers++;
	}
	return call->transfers ? STEP_WAITS : STEP_DONE;
}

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
	struct data_task task;
	struct call *call;
	uint8_t zeros[];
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

static void on_errand_done(struct data_task *task, int result)
{
	struct errand *errand = container_of(task, struct errand, task);
	struct call *call = errand->call;

	free(errand);
	call_fail(call, result);
	if (--call->tasks == 0)
		call_resume(call);
}

static void send_errand(struct call *call, enum task_kind kind, struct range range, uint8_t group)
{
	if (range.start >= range.end)
		return;

	struct errand *errand =
		calloc(1, sizeof(*errand) + (kind == TASK_WRITE ? range.end - range.start : 0));

	if (!errand) {
		call_fail(call, -ENOMEM);
		return;
	}
	errand->task =
		(struct data_task){.group = group, .data = errand->zeros, .done = on_errand_done};
	errand->call = call;
	inode_submit(call->inode, &errand->task, kind, range);
	call->tasks++;
}

/* Only whole rows can be freed. Writes zeros over the rest of the range, and returns those. */
static struct range zero_partial_rows(struct call *call, struct range range)
{
	uint64_t row_bytes = holding_unit_bytes(call->inode->holding);
	struct range whole = {
		min_u64((range.start + row_bytes - 1) / row_bytes * row_bytes, range.end),
		range.end};

	if (range.end != MAX_FILE_BYTES)
		whole.end = max_u64(range.end - range.end % row_bytes, whole.start);
	send_errand(call, TASK_WRITE, (struct range){range.start, whole.start}, 0);
	send_errand(call, TASK_WRITE, (struct range){whole.end, range.end}, 0);
	return whole;
}

enum progress call_ask_nodes(struct call *call, enum task_kind kind, struct range range,
			     struct range touched)
{
	const struct layout *layout = holding_layout(call->inode->holding);
	uint16_t slots = layout_touched(layout, touched.start, touched.end - touched.start);

	if (slots && kind == TASK_ZERO && layout_is_coded(layout))
		range = zero_partial_rows(call, range);
	for (unsigned int group = 0; group < layout->groups; group++)
		if (slots & layout_group(layout, group))
			send_errand(call, kind, range, group);
	return call->tasks ? STEP_WAITS : STEP_DONE;
}

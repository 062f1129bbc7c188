/* libswitchfs, on one thread. Files and listings go through its callbacks, so that none blocks. */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "bench/meter.h"
#include "bench/target/target.h"
#include "client/connection.h"
#include "client/data/file.h"

/* An operation of several steps. */
struct errand {
	struct library *library;
	struct target_op *op;
	struct errand *next;
	struct open_file *file;
	uint64_t offset;
	char last_name[NAME_MAX_BYTES + 1];
	struct job job;
};

struct library {
	struct bench_target target;
	struct switchfs *fs;
	size_t submitted, errands; /* not yet reaped */
	struct errand *ended, *spare;
};

static struct library *library_of(struct bench_target *target)
{
	return container_of(target, struct library, target);
}

static void end(struct errand *errand, int result)
{
	errand->op->op.result = errand->op->op.result ?: result;
	errand->next = errand->library->ended;
	errand->library->ended = errand;
}

static void on_closed(void *context, const struct file_outcome *outcome)
{
	end(context, outcome->result);
}

static size_t piece_size(const struct errand *errand)
{
	return min_u64(errand->op->size - errand->offset, CONTENT_BYTES);
}

static file_done_fn on_piece;

static void next_piece(struct errand *errand)
{
	const struct switchfs_op *op = &errand->op->op;

	if (op->result || op->opcode == TARGET_OPEN || !piece_size(errand))
		file_close(errand->file, on_closed, errand);
	else if (op->opcode == TARGET_READ)
		file_read(errand->file, errand->offset, piece_size(errand), on_piece, errand);
	else
		file_write(errand->file, errand->offset,
			   (struct bytes){target_content(), piece_size(errand)}, on_piece, errand);
}

static void on_piece(void *context, const struct file_outcome *outcome)
{
	struct errand *errand = context;
	struct switchfs_op *op = &errand->op->op;
	size_t size = piece_size(errand);

	op->result = outcome->result;
	if (!op->result && op->opcode == TARGET_READ &&
	    (outcome->data.size != size || memcmp(outcome->data.data, target_content(), size)))
		op->result = -EBADMSG;
	errand->offset += size;
	next_piece(errand);
}

static void on_opened(struct operation *operation, int result, const struct reply *reply)
{
	struct errand *errand = container_of(operation, struct errand, job.operation);

	if (!result)
		result = file_open(errand->library->fs, reply, operation->step.directory,
				   &operation->user, &errand->file);
	if (result)
		end(errand, result);
	else
		next_piece(errand);
}

static struct operation *prepare(struct errand *errand, uint8_t opcode, const char *path,
				 operation_done_fn *done)
{
	job_init(errand->library->fs, &errand->job, opcode, path);
	errand->job.operation.done = done;
	return &errand->job.operation;
}

static void on_page(struct operation *operation, int result, const struct reply *reply)
{
	struct errand *errand = container_of(operation, struct errand, job.operation);
	struct handle handle = operation->at.handle;
	struct codec page = decoder(reply->data);
	struct listed last = {0};

	for (; !result && codec_left(&page) && !page.failed; errand->op->op.stat.entries++)
		codec_listed(&page, &last);
	if (result || page.failed || (reply->parts & REPLY_LAST) || !last.name.size) {
		end(errand, result ?: page.failed || !(reply->parts & REPLY_LAST) ? -EPROTO : 0);
		return;
	}
	memcpy(errand->last_name, last.name.data, last.name.size);
	operation = prepare(errand, OP_READDIR, NULL, on_page);
	operation->at.handle = handle;
	operation->request.flags = READDIR_CONTINUES;
	operation->request.second = (struct bytes){errand->last_name, last.name.size};
	operation_start(connection_engine(errand->library->fs), operation);
}

static void start_errand(struct library *library, struct target_op *op)
{
	struct errand *errand = library->spare ?: must_alloc(sizeof(*errand));
	struct operation *operation;

	library->spare = errand->next;
	library->errands++;
	errand->library = library;
	errand->op = op;
	errand->offset = 0;
	if (op->op.opcode == TARGET_LIST) {
		operation = prepare(errand, OP_READDIR, op->op.path, on_page);
	} else {
		operation = prepare(errand, OP_OPEN, op->op.path, on_opened);
		operation->follows = true;
		operation->request.mode = 0644;
		operation->request.flags =
			op->op.opcode == TARGET_WRITE ? OPEN_WRITE | OPEN_CREATE : OPEN_READ;
	}
	operation_start(connection_engine(library->fs), operation);
}

static int submit(struct bench_target *target, struct target_op *op)
{
	struct library *library = library_of(target);
	int result = 0;

	if (op->op.opcode >= TARGET_OPEN)
		start_errand(library, op);
	else if (!(result = switchfs_submit(library->fs, &op->op)))
		library->submitted++;
	return result;
}

/* Sends what is due. Unless something has ended, it waits, and takes in what arrives. */
static struct job *turn(struct library *library, uint64_t deadline_ns)
{
	uint64_t step_us = connection_step(library->fs), now_ns = meter_now_ns();
	struct pollfd ready = {.fd = connection_fd(library->fs), .events = POLLIN};
	struct job *job = job_take_ended(library->fs);

	if (job || library->ended)
		return job;
	deadline_ns = min_u64(deadline_ns, min_u64(step_us, NEVER / NS_PER_US) * NS_PER_US);

	int64_t wait_ns = deadline_ns > now_ns ? min_u64(deadline_ns - now_ns, NS_PER_S) : 0;

	if (ppoll(&ready, 1, &(struct timespec){wait_ns / NS_PER_S, wait_ns % NS_PER_S}, NULL) > 0)
		connection_handle(library->fs);
	return job_take_ended(library->fs);
}

static size_t reap(struct bench_target *target, struct target_op **ended, size_t max,
		   uint64_t deadline_ns)
{
	struct library *library = library_of(target);
	uint64_t deadline_us = deadline_ns == NEVER ? NEVER : deadline_ns / NS_PER_US + 1;
	struct job *job = library->submitted && !library->errands
				  ? job_await(library->fs, deadline_us)
				  : turn(library, deadline_ns);
	size_t count = 0;

	for (; job; job = count < max ? job_take_ended(library->fs) : NULL) {
		job->op->result = job->result;
		stat_from_attributes(&job->op->stat, &job->reply.attributes);
		ended[count++] = target_op_of(job->op);
		job_release(job);
		library->submitted--;
	}
	for (struct errand *errand; count < max && (errand = library->ended); library->errands--) {
		ended[count++] = errand->op;
		library->ended = errand->next;
		errand->next = library->spare;
		library->spare = errand;
	}
	return count;
}

/* Nothing else may be in flight. */
static void call(struct bench_target *target, struct target_op *op)
{
	int result = submit(target, op);

	if (result)
		op->op.result = result;
	while (!result && !reap(target, &op, 1, NEVER))
		;
}

static int list(struct bench_target *target, const char *path, path_visit_fn *visit, void *context)
{
	return path_list(library_of(target)->fs, path, visit, context);
}

static void close_library(struct bench_target *target)
{
	struct library *library = library_of(target);

	for (struct errand *errand; (errand = library->spare); free(errand))
		library->spare = errand->next;
	free(library);
}

struct bench_target *target_of_library(struct switchfs *fs)
{
	struct library *library = must_alloc(sizeof(*library));

	library->target = (struct bench_target){call, list, close_library, submit, reap, true};
	library->fs = fs;
	return &library->target;
}

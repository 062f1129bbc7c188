/* Writes of one size to one file, each timed until all its nodes have it; and the ticket's check.
 */
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>

#include "bench/bench.h"
#include "client/access/holding.h"
#include "client/connection.h"
#include "data/serve/guard.h"

#define FILE_BYTES (256 * MIB) /* after which the writes start over */
#define CHECKS_AT_ONCE 1000

struct run {
	struct bench *bench;
	struct holding *holding;
	char path[PATH_MAX];
	uint8_t *content; /* of every write */
	uint64_t places, started, running;
	bool has_room;
};

struct write {
	struct run *run;
	uint64_t began_ns;
	size_t pending;
	struct piece {
		struct data_task task;
		struct write *write;
	} pieces[];
};

static void on_stored(struct data_task *task, int result)
{
	struct write *write = container_of(task, struct piece, task)->write;
	struct run *run = write->run;

	bench_check(run->bench, run->path, result);
	if (--write->pending)
		return;
	meter_record(&run->bench->meter, write->began_ns, meter_now_ns());
	run->running--;
	run->has_room = true;
	free(write);
}

static void start_write(struct run *run)
{
	uint64_t size = run->bench->size, unit = holding_unit_bytes(run->holding);
	uint64_t start = run->started++ % run->places * size;
	struct write *write = must_alloc(sizeof(*write) + (size / unit + 2) * sizeof(struct piece));

	write->run = run;
	write->began_ns = meter_now_ns();
	run->running++;
	for (uint64_t at = start, end; at < start + size; at = end) {
		struct piece *piece = &write->pieces[write->pending++];

		end = min_u64(at - at % unit + unit, start + size);
		*piece = (struct piece){{TASK_WRITE, at, end - at,
					 .data = run->content + (at - start), .done = on_stored},
					write};
		holding_submit(run->holding, &piece->task);
	}
}

static void run_writes(struct run *run)
{
	struct bench *bench = run->bench;

	do {
		while (run->started < bench->ops && run->running < bench->depth &&
		       !bench->meter.errors &&
		       bench_check(bench, run->path, bench_interrupted ? -EINTR : 0))
			start_write(run);
		run->has_room = !run->running;
		connection_run(bench->fs, &run->has_room);
	} while (run->running || (run->started < bench->ops && !bench->meter.errors));
}

/* Through the library, as any reader would. */
static int verify(const struct run *run, struct switchfs_file *file)
{
	uint64_t size = run->bench->size, count = min_u64(run->started, run->places);
	uint8_t *data = must_alloc(size);
	int result = switchfs_fallocate(file, 0, 0, (int64_t)(count * size));

	for (uint64_t i = 0; i < count && !result; i++) {
		ssize_t got = switchfs_pread(file, data, size, (int64_t)(i * size));

		if (got != (ssize_t)size || memcmp(data, run->content, size) != 0)
			result = got < 0 ? (int)got : -EBADMSG;
	}
	free(data);
	return result;
}

/* A write of the library returns before the nodes have it, so the timed ones go in below that. */
static int hold(struct run *run)
{
	struct switchfs *fs = run->bench->fs;
	struct job job;

	job_init(fs, &job, OP_OPEN, run->path);
	job.operation.request.flags = OPEN_WRITE;
	if (job_run(&job) || !(job.reply.parts & REPLY_LAYOUT))
		return job.result ?: -ENOSPC;
	run->holding = holding_new(connection_holdings(fs), job.reply.attributes.id);
	if (run->holding)
		holding_learn(run->holding, &job.reply, &job.operation.user);
	return run->holding ? 0 : -ENOMEM;
}

void bench_write(struct bench *bench)
{
	struct run run = {bench, .places = max_u64(FILE_BYTES / bench->size, 1)};
	struct switchfs_file *file;
	char directory[PATH_MAX];

	if (!bench_make_own(bench, "write", directory))
		return;
	snprintf(run.path, sizeof(run.path), "%.4000s/data", directory);
	if (!bench_check(bench, run.path,
			 switchfs_open(bench->fs, run.path, O_RDWR | O_CREAT, 0644, &file)))
		return;
	run.content = must_alloc(bench->size);
	randombytes_buf(run.content, bench->size);
	if (bench_check(bench, run.path, hold(&run)) && bench_begin(bench, "write", bench->ops)) {
		run_writes(&run);
		bench_end(bench);
		if (!bench->meter.errors)
			bench_check(bench, run.path, verify(&run, file));
	}
	if (run.holding)
		holding_release(run.holding);
	bench_check(bench, run.path, switchfs_ftruncate(file, 0) ?: switchfs_close(file));
	bench_check(bench, run.path,
		    switchfs_unlink(bench->fs, run.path) ?: switchfs_rmdir(bench->fs, directory));
	free(run.content);
}

/* All that a node does to admit a write along a ring of three, with a ticket for another file each
 * time. */
void bench_ticket(struct bench *bench, const struct config *config)
{
	struct data_header *writes = must_alloc(CHECKS_AT_ONCE * sizeof(*writes));
	struct claims claims = {.id = 1, .role = KEY_TRUSTED};
	struct guard guard = {0};
	struct secret secret;

	randombytes_buf(&secret, sizeof(secret));
	ticket_keys_init(&guard.keys, &secret, config);
	bench_begin(bench, "ticket", bench->ops);
	for (uint64_t done = 0; done < bench->ops && !bench_interrupted; done += CHECKS_AT_ONCE) {
		struct ticket ticket = {0,
					claims.id,
					{{SCHEME_RING, 3, 0}, 1, .nodes = {0, 1, 2}},
					{.rights = MAY_WRITE}};
		int result = 0;

		for (int i = 0; i < CHECKS_AT_ONCE; i++) {
			ticket.id = done + i;
			ticket_sign(&guard.keys, &ticket, clock_real_ns() / NS_PER_US);
			writes[i] = (struct data_header){.opcode = DATA_WRITE,
							 .id = ticket.id,
							 .route = {3, 0, {0, 1, 2}},
							 .ticket = ticket_encode(&ticket)};
		}

		uint64_t began_ns = meter_now_ns();

		for (int i = 0; i < CHECKS_AT_ONCE; i++)
			result |= guard_check(&guard, &claims, &writes[i], &ticket);

		uint64_t each_ns = (meter_now_ns() - began_ns) / CHECKS_AT_ONCE;

		for (int i = 0; i < CHECKS_AT_ONCE; i++)
			meter_record(&bench->meter, began_ns, began_ns + each_ns);
		bench_check(bench, "ticket", result ? -EACCES : 0);
	}
	bench_end(bench);
	free(writes);
}

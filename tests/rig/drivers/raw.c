/* Goes to the links, below the tasks that would check, renew and retry. */
#include "tests/rig/drivers/raw.h"

#include "client/connection.h"

struct raw_file raw_open(struct switchfs *fs, const char *path, uint8_t flags)
{
	struct job job;

	job_init(fs, &job, OP_OPEN, path);
	job.operation.request.flags = flags | OPEN_CREATE;
	job.operation.request.mode = 0644;
	must(job_run(&job));

	struct raw_file file = {fs,
				job.reply.handle,
				{job.reply.attributes.id, connection_key_id(fs), job.reply.layout,
				 job.reply.grant}};

	if (!(job.reply.parts & REPLY_GRANT))
		raw_next_epoch(&file);
	return file;
}

void raw_next_epoch(struct raw_file *file)
{
	static const uint8_t opcodes[] = {OP_EXCLUDE, OP_TICKET};
	struct job job;

	for (size_t i = 0; i < ARRAY_SIZE(opcodes); i++) {
		job_init(file->fs, &job, opcodes[i], NULL);
		job.operation.at.handle = file->handle;
		must(job_run(&job));
	}
	file->ticket.layout = job.reply.layout;
	file->ticket.grant = job.reply.grant;
}

struct data_header raw_request(const struct raw_file *file, uint8_t opcode, uint64_t offset,
			       uint64_t size)
{
	return (struct data_header){.opcode = opcode,
				    .id = file->ticket.id,
				    .offset = offset,
				    .size = size,
				    .ticket = ticket_encode(&file->ticket)};
}

struct sent {
	struct transfer transfer;
	bool has_ended;
	int result;
};

static void on_done(struct transfer *transfer, int result)
{
	struct sent *sent = container_of(transfer, struct sent, transfer);

	sent->has_ended = true;
	sent->result = result;
}

int raw_send(struct switchfs *fs, uint8_t node, struct data_header *request, void *data)
{
	struct sent sent = {.transfer = {*request, data, 20 * US_PER_S, .done = on_done}};

	links_submit(connection_links(fs), node, &sent.transfer);
	connection_run(fs, &sent.has_ended);
	*request = sent.transfer.reply;
	return sent.result;
}

int raw_send_datagrams(struct switchfs *fs, const struct data_header *request, void *data)
{
	struct sent sent = {.transfer = {*request, data, .done = on_done}};

	expect(links_try_datagrams(connection_links(fs), &sent.transfer), true);
	connection_run(fs, &sent.has_ended);
	return sent.result;
}

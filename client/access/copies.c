/* Attempts on a replicated file, and the freeing and syncing of any. */
#include <errno.h>

#include "client/access/task.h"

static void try_next_copy(struct data_task *task);

/* A chunk that one node lacks may have been deleted there, so the others are asked too. */
static void on_read(struct data_task *task)
{
	struct attempt *attempt = task->attempt;
	const struct leg *leg = &attempt->legs[__builtin_ctz(attempt->sent)];

	if (!leg->result && leg->transfer.reply.payload_bytes) {
		data_task_end(task, 0);
	} else if (leg->result == -EKEYEXPIRED || leg->result == -EACCES) {
		data_task_fail_round(task);
	} else {
		attempt->holes |= leg->result ? 0 : attempt->sent;
		attempt->damaged |= leg->result == -EIO ? attempt->sent : 0;
		if (leg->result && leg->result != -EIO)
			attempt->failure = leg->result;
		try_next_copy(task);
	}
}

/* Chunk by chunk, reads go round the copies. */
static unsigned int pick(const struct data_task *task, uint16_t cells)
{
	uint64_t turn = task->offset / CHUNK_BYTES / task->attempt->ticket.layout.groups;

	for (turn %= __builtin_popcount(cells); turn > 0; turn--)
		cells &= cells - 1;
	return __builtin_ctz(cells);
}

static void try_next_copy(struct data_task *task)
{
	struct attempt *attempt = task->attempt;
	uint16_t left = attempt->current & ~attempt->tried;
	uint16_t trusted =
		left & ~data_task_cells_of(task, links_suspects(task->holding->holdings->links));
	bool is_hole = attempt->holes && !attempt->damaged;

	if (trusted || (left && !is_hole)) {
		round_begin(task);
		round_add(task, pick(task, trusted ?: left), DATA_READ, task->offset, task->size)
			->data = task->data;
		attempt->tried |= attempt->sent;
		round_send(task, on_read);
	} else if (is_hole) {
		memset(task->data, 0, task->size);
		data_task_end(task, 0);
	} else {
		data_task_fail(task, attempt->failure ?: -EIO, NO_NODE);
	}
}

void copies_read(struct data_task *task)
{
	try_next_copy(task);
}

/* Joining slots come last, and in a ring, so that all reaches them in the order of the first. */
static struct transfer *add_routed(struct data_task *task, uint8_t opcode, uint64_t offset,
				   uint64_t size)
{
	const struct attempt *attempt = task->attempt;
	struct transfer *transfer =
		round_add(task, __builtin_ctz(attempt->current), opcode, offset, size);
	struct route *route = &transfer->header.route;

	if (!layout_is_redundant(&attempt->ticket.layout))
		return transfer;
	FOR_EACH_BIT(cell, attempt->current)
		route->nodes[route->count++] = data_task_node(task, cell);
	FOR_EACH_BIT(cell, attempt->joining)
		route->nodes[route->count++] = data_task_node(task, cell);
	if (attempt->ticket.layout.policy.scheme == SCHEME_TREE && !attempt->joining)
		transfer->header.flags = DATA_TREE;
	return transfer;
}

void copies_write(struct data_task *task)
{
	const struct attempt *attempt = task->attempt;

	if (attempt->ticket.layout.policy.scheme == SCHEME_CLIENT && !attempt->joining) {
		FOR_EACH_BIT(cell, attempt->current)
			round_add(task, cell, DATA_WRITE, task->offset, task->size)->data =
				task->data;
	} else {
		add_routed(task, DATA_WRITE, task->offset, task->size)->data = task->data;
	}
	round_send(task, round_end_task);
}

/* The task's range as a node counts it. */
static struct extent slot_range(const struct data_task *task)
{
	const struct layout *layout = &task->attempt->ticket.layout;
	uint64_t start = task->offset, end = start + task->size;

	if (layout_is_coded(layout) && task->size) {
		uint64_t row_bytes = layout_row_bytes(layout);

		start = start / row_bytes * CELL_BYTES;
		end = end == MAX_FILE_BYTES ? end : (end + row_bytes - 1) / row_bytes * CELL_BYTES;
	}
	return (struct extent){.offset = start, .size = end - start};
}

void copies_zero(struct data_task *task)
{
	struct extent range = slot_range(task);

	add_routed(task, DATA_ZERO, range.offset, range.size);
	round_send(task, round_end_task);
}

/* A reader cannot exclude a node, and makes do with enough of them. */
static void on_synced(struct data_task *task)
{
	const struct attempt *attempt = task->attempt;
	unsigned int synced = 0;

	FOR_EACH_BIT(cell, attempt->current)
		synced += !attempt->legs[cell].result;
	if (!tickets_may_write(task->holding) &&
	    synced >= policy_needs(attempt->ticket.layout.policy))
		data_task_end(task, 0);
	else
		round_end_task(task);
}

void copies_sync(struct data_task *task)
{
	struct extent range = slot_range(task);

	FOR_EACH_BIT(cell, task->attempt->current | task->attempt->joining)
		round_add(task, cell, DATA_SYNC, range.offset, range.size);
	round_send(task, on_synced);
}

void copies_mend(struct data_task *task)
{
	add_routed(task, DATA_COPY, task->offset, task->size);
	round_send(task, round_end_task);
}

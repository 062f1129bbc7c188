/*
 * Loads and decodes a row. Only cells of one version are ever put together, and a version is
 * written once, so whatever is rebuilt is what was written.
 */
#include "client/access/row.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "common/data/coding.h"

uint64_t row_start(const struct data_task *task)
{
	return task->offset % layout_row_bytes(&task->attempt->ticket.layout);
}

struct transfer *row_add(struct data_task *task, unsigned int cell, uint8_t opcode, uint64_t offset,
			 uint64_t size)
{
	uint64_t row = task->offset / layout_row_bytes(&task->attempt->ticket.layout);
	struct transfer *transfer = round_add(task, cell, opcode, row * CELL_BYTES + offset, size);

	transfer->header.version = task->attempt->version;
	return transfer;
}

struct transfer *row_add_share(struct data_task *task, unsigned int cell, uint8_t opcode)
{
	uint64_t start = max_u64(row_start(task), cell * CELL_BYTES);
	uint64_t end = min_u64(row_start(task) + task->size, (cell + 1) * CELL_BYTES);

	if (start >= end)
		return row_add(task, cell, opcode, 0, 0);

	struct transfer *transfer = row_add(task, cell, opcode, start % CELL_BYTES, end - start);

	transfer->data = task->data + (start - row_start(task));
	return transfer;
}

void row_load(struct data_task *task, uint16_t cells, bool reads, round_fn *next)
{
	struct attempt *attempt = task->attempt;

	attempt->row = attempt->row ?: malloc(policy_width(row_policy(task)) * CELL_BYTES);
	if (!attempt->row) {
		data_task_end(task, -ENOMEM);
		return;
	}
	round_begin(task);
	FOR_EACH_BIT(cell, cells) {
		bool has_data = reads && (attempt->current & CELL_BIT(cell));

		row_add(task, cell, DATA_CELL_READ, 0, has_data ? CELL_BYTES : 0)->data =
			row_cell(task, cell);
	}
	round_send(task, next);
}

uint16_t row_answered(const struct data_task *task)
{
	uint16_t cells = 0;

	FOR_EACH_BIT(cell, task->attempt->sent) {
		int result = task->attempt->legs[cell].result;

		cells |= !result || result == -EIO ? CELL_BIT(cell) : 0;
	}
	return cells;
}

bool row_is_still(struct data_task *task)
{
	uint64_t before = task->attempt->states, states = 1;

	FOR_EACH_BIT(cell, row_answered(task)) {
		const struct data_header *reply = row_reply(task, cell);
		const uint64_t state[] = {cell, reply->version, reply->staged};

		states = XXH3_64bits_withSeed(state, sizeof(state), states);
	}
	task->attempt->states = states;
	return states == before;
}

struct tally {
	uint16_t committed, sound, staged;
};

static struct tally tally_of(const struct data_task *task, uint64_t version)
{
	struct tally tally = {0};

	FOR_EACH_BIT(cell, row_answered(task) & task->attempt->current) {
		const struct data_header *reply = row_reply(task, cell);
		uint16_t bit = CELL_BIT(cell);

		tally.committed |= reply->version == version ? bit : 0;
		tally.sound |= reply->version == version && !reply->status ? bit : 0;
		tally.staged |= version && reply->staged == version ? bit : 0;
	}
	return tally;
}

/*
 * Best is a version whose commit is under way, then one that is committed, then one that is only
 * staged. An empty row counts only if no node knows better: cells can vanish, but not appear.
 */
static int merit(const struct data_task *task, uint64_t version)
{
	struct tally tally = tally_of(task, version);

	if (version == VERSION_UNKNOWN ||
	    __builtin_popcount(tally.sound | tally.staged) < row_policy(task).pieces)
		return 0;
	if (!version && (tally.committed | tally_of(task, VERSION_UNKNOWN).committed) !=
				(row_answered(task) & task->attempt->current))
		return 0;
	return tally.committed ? 2 + (tally.staged != 0) : 1;
}

bool row_choose(struct data_task *task)
{
	struct attempt *attempt = task->attempt;
	int best = 0;

	FOR_EACH_BIT(cell, row_answered(task) & attempt->current) {
		const uint64_t versions[] = {row_reply(task, cell)->version,
					     row_reply(task, cell)->staged};

		for (size_t i = 0; i < ARRAY_SIZE(versions); i++) {
			if (merit(task, versions[i]) > best) {
				best = merit(task, versions[i]);
				attempt->version = versions[i];
			}
		}
	}
	attempt->known = best ? tally_of(task, attempt->version).sound : 0;
	return best;
}

void row_complete(struct data_task *task, uint16_t wanted)
{
	uint8_t *cells[LAYOUT_SLOTS];

	for (unsigned int cell = 0; cell < policy_width(row_policy(task)); cell++)
		cells[cell] = row_cell(task, cell);
	coding_rebuild(row_policy(task), cells, CELL_BYTES, task->attempt->known,
		       wanted & ~task->attempt->known);
}

/* Reading */

static void deliver(struct data_task *task)
{
	row_complete(task, row_data_cells(task));
	memcpy(task->data, task->attempt->row + row_start(task), task->size);
	data_task_end(task, 0);
}

static bool needs_new_ticket(struct data_task *task)
{
	FOR_EACH_BIT(cell, task->attempt->sent) {
		int result = task->attempt->legs[cell].result;

		if (result == -EKEYEXPIRED || result == -EACCES) {
			data_task_fail(task, result, NO_NODE);
			return true;
		}
	}
	return false;
}

static void on_version_read(struct data_task *task)
{
	struct attempt *attempt = task->attempt;

	attempt->known = 0;
	FOR_EACH_BIT(cell, attempt->sent)
		attempt->known |= attempt->legs[cell].result ? 0 : CELL_BIT(cell);
	if (__builtin_popcount(attempt->known) >= row_policy(task).pieces)
		deliver(task);
	else if (!needs_new_ticket(task))
		data_task_fail(task, -EBUSY, NO_NODE);
}

static void on_loaded(struct data_task *task)
{
	struct attempt *attempt = task->attempt;

	if (needs_new_ticket(task))
		return;
	if (row_choose(task)) {
		if (__builtin_popcount(attempt->known) >= row_policy(task).pieces)
			deliver(task);
		else
			row_load(task, row_answered(task), true, on_version_read);
	} else if (row_answered(task) != attempt->current) {
		data_task_fail(task, -ETIMEDOUT, NO_NODE);
	} else if (row_is_still(task)) {
		data_task_end(task, -EIO);
	} else if (attempt->loads++) {
		data_task_fail(task, -EBUSY, NO_NODE);
	} else {
		row_load(task, attempt->current, true, on_loaded);
	}
}

static uint16_t trusted_cells(const struct data_task *task)
{
	const struct links *links = task->holding->holdings->links;

	return task->attempt->current & ~data_task_cells_of(task, links_suspects(links));
}

static void read_whole_row(struct data_task *task)
{
	uint16_t trusted = trusted_cells(task);
	bool are_enough = !task->failures && __builtin_popcount(trusted) >= row_policy(task).pieces;

	row_load(task, are_enough ? trusted : task->attempt->current, true, on_loaded);
}

static void on_shares_read(struct data_task *task)
{
	const struct attempt *attempt = task->attempt;
	uint64_t version = row_reply(task, __builtin_ctz(attempt->sent))->version;
	bool is_plain = version;

	FOR_EACH_BIT(cell, attempt->sent)
		is_plain &= !attempt->legs[cell].result &&
			    row_reply(task, cell)->version == version &&
			    !row_reply(task, cell)->staged;
	if (is_plain)
		data_task_end(task, 0);
	else if (!needs_new_ticket(task))
		read_whole_row(task);
}

void rows_read(struct data_task *task)
{
	unsigned int first = row_start(task) / CELL_BYTES;
	unsigned int last = (row_start(task) + task->size - 1) / CELL_BYTES;
	uint16_t cells = CELL_BIT(last + 1) - CELL_BIT(first);

	if (cells & ~trusted_cells(task)) {
		read_whole_row(task);
		return;
	}
	FOR_EACH_BIT(cell, cells)
		row_add_share(task, cell, DATA_CELL_READ);
	round_send(task, on_shares_read);
}

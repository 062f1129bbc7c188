/*
 * Changes a row in two steps: every live node stages a new version beside the old, and then all
 * commit it. So at any time they share a version. A staged one keeps other writers out, until its
 * epoch has passed; then whoever finds it commits it if all have it, and otherwise drops it.
 */
#include <errno.h>

#include "client/access/row.h"
#include "common/data/coding.h"

static void settle(struct data_task *task, bool commits, round_fn *next)
{
	round_begin(task);
	FOR_EACH_BIT(cell, row_live_cells(task))
		row_add(task, cell, DATA_CELL_SETTLE, 0, 0)->header.flags =
			commits ? DATA_COMMITS : 0;
	round_send(task, next);
}

/* A node may have had the row cut away since it staged it. */
static void on_committed(struct data_task *task)
{
	FOR_EACH_BIT(cell, task->attempt->sent)
		if (task->attempt->legs[cell].result == -ESTALE)
			task->attempt->legs[cell].result = -EBUSY;
	round_end_task(task);
}

static void commit(struct data_task *task)
{
	if (!data_task_fail_round(task))
		settle(task, true, on_committed);
}

static void on_aborted(struct data_task *task)
{
	task->is_careful = true;
	data_task_fail(task, task->attempt->failure, task->attempt->culprit);
}

/* False if the round has gone well. After a node's silence, the new epoch takes care of the rest.
 */
static bool aborts(struct data_task *task, int failure)
{
	struct attempt *attempt = task->attempt;

	FOR_EACH_BIT(cell, attempt->sent) {
		int result = attempt->legs[cell].result;

		if (result == -ETIMEDOUT || result == -EKEYEXPIRED)
			return data_task_fail_round(task);
		if (result) {
			failure = result == -ESTALE ? -EBUSY : result;
			attempt->culprit = row_reply(task, cell)->culprit;
		}
	}
	attempt->failure = failure;
	if (failure)
		settle(task, false, on_aborted);
	return failure;
}

/* The commit frees the old version, which a power loss must not find to be the only whole one. */
static void sync_and_commit(struct data_task *task)
{
	bool overwrites = false;

	FOR_EACH_BIT(cell, task->attempt->sent)
		overwrites |= row_reply(task, cell)->version != 0;
	if (!overwrites) {
		commit(task);
		return;
	}
	round_begin(task);
	FOR_EACH_BIT(cell, row_live_cells(task))
		row_add(task, cell, DATA_SYNC, 0, CELL_BYTES);
	round_send(task, commit);
}

/* The streamed way: each data node gets its share, and sends the parity nodes theirs. */

static void on_merged(struct data_task *task)
{
	uint16_t summed = 0;
	bool agree = true;

	FOR_EACH_BIT(cell, task->attempt->sent) {
		summed |= row_reply(task, cell)->summed >> task->attempt->first_slot;
		agree &= row_reply(task, cell)->version == row_reply(task, 0)->version;
	}
	if (!aborts(task,
		    agree && (summed | row_data_cells(task)) == row_live_cells(task) ? 0 : -EBUSY))
		sync_and_commit(task);
}

static void merge(struct data_task *task)
{
	task->attempt->version = ++task->holding->holdings->last_version;
	FOR_EACH_BIT(cell, row_data_cells(task)) {
		struct route *route = &row_add_share(task, cell, DATA_CELL_MERGE)->header.route;

		route->nodes[route->count++] = data_task_node(task, cell);
		FOR_EACH_BIT(parity, row_live_cells(task) & ~row_data_cells(task))
			route->nodes[route->count++] = data_task_node(task, parity);
	}
	round_send(task, on_merged);
}

/* The careful way: the client loads the row, and encodes it itself. */

static void on_resolved(struct data_task *task)
{
	FOR_EACH_BIT(cell, task->attempt->sent)
		if (task->attempt->legs[cell].result == -ESTALE ||
		    task->attempt->legs[cell].result == -EIO)
			task->attempt->legs[cell].result = 0;
	if (!data_task_fail_round(task))
		data_task_attempt(task);
}

/* Loading has told every node of this epoch, so no earlier writer can stage anything more. */
static void resolve(struct data_task *task, uint64_t version)
{
	unsigned int holding = 0, lacking = 0, committed = 0;

	FOR_EACH_BIT(cell, task->attempt->current) {
		const struct data_header *reply = row_reply(task, cell);

		committed += reply->version == version;
		holding += reply->version == version || reply->staged == version;
		lacking += reply->version != version && reply->staged != version &&
			   reply->version != VERSION_UNKNOWN;
	}
	task->attempt->version = version;
	settle(task, committed || (!lacking && holding >= row_policy(task).pieces), on_resolved);
}

/* False if it has had to deal with a failure or with a staged version instead. */
static bool is_settled(struct data_task *task)
{
	struct attempt *attempt = task->attempt;

	if (row_answered(task) != attempt->sent) {
		attempt->sent &= ~row_answered(task);
		return !data_task_fail_round(task);
	}
	FOR_EACH_BIT(cell, attempt->sent) {
		const struct data_header *reply = row_reply(task, cell);

		if (!reply->staged)
			continue;
		if (reply->epoch < attempt->ticket.layout.epoch)
			resolve(task, reply->staged);
		else
			data_task_fail(task, -EBUSY, NO_NODE);
		return false;
	}
	return true;
}

/* Each only if the node still has what it had at the load. */
static void stage(struct data_task *task, uint16_t cells, uint8_t flags, round_fn *next)
{
	round_begin(task);
	FOR_EACH_BIT(cell, cells) {
		struct transfer *transfer = row_add(task, cell, DATA_CELL_STAGE, 0,
						    coding_trim(row_cell(task, cell), CELL_BYTES));

		transfer->data = row_cell(task, cell);
		transfer->header.flags = flags;
		transfer->header.staged = row_reply(task, cell)->version;
	}
	round_send(task, next);
}

static void on_staged(struct data_task *task)
{
	if (!aborts(task, 0))
		sync_and_commit(task);
}

/* Either the row has changed under the load, or it is lost. */
static void load_again(struct data_task *task, bool is_still, round_fn *next)
{
	task->attempt->version = 0;
	if (is_still)
		data_task_end(task, task->kind == TASK_MEND ? -EBADMSG : -EIO);
	else if (task->attempt->loads++ > 1)
		data_task_fail(task, -EBUSY, NO_NODE);
	else
		row_load(task, row_live_cells(task), true, next);
}

static bool covers_row(const struct data_task *task)
{
	return task->size == layout_row_bytes(&task->attempt->ticket.layout);
}

static void on_loaded_to_write(struct data_task *task)
{
	struct attempt *attempt = task->attempt;

	if (!is_settled(task))
		return;
	if (!covers_row(task)) {
		if (!row_choose(task)) {
			load_again(task, row_is_still(task), on_loaded_to_write);
			return;
		}
		row_complete(task, row_data_cells(task));
	}
	memcpy(attempt->row + row_start(task), task->data, task->size);
	attempt->known = row_data_cells(task);
	attempt->version = ++task->holding->holdings->last_version;
	row_complete(task, row_live_cells(task));
	stage(task, row_live_cells(task), 0, on_staged);
}

void rows_write(struct data_task *task)
{
	const struct attempt *attempt = task->attempt;

	if (!task->is_careful && !task->failures && !attempt->joining &&
	    !(row_data_cells(task) & ~attempt->current))
		merge(task);
	else
		row_load(task, row_live_cells(task), !covers_row(task), on_loaded_to_write);
}

/* Mending gives a node the version that the others have, and then looks again. */

static void on_installed(struct data_task *task)
{
	FOR_EACH_BIT(cell, task->attempt->sent)
		if (task->attempt->legs[cell].result == -ESTALE)
			task->attempt->legs[cell].result = -EBUSY;
	if (data_task_fail_round(task))
		return;
	task->has_mended = true;
	task->is_careful = false;
	data_task_attempt(task);
}

static uint16_t lacking_cells(const struct data_task *task)
{
	uint16_t cells = 0;

	FOR_EACH_BIT(cell, task->attempt->sent)
		if (row_reply(task, cell)->status ||
		    row_reply(task, cell)->version != task->attempt->version)
			cells |= CELL_BIT(cell);
	return cells;
}

static void on_loaded_to_mend(struct data_task *task)
{
	if (!is_settled(task))
		return;

	bool is_still = row_is_still(task);

	if (!is_still || !row_choose(task)) {
		load_again(task, is_still, on_loaded_to_mend);
	} else if (lacking_cells(task)) {
		row_complete(task, lacking_cells(task));
		stage(task, lacking_cells(task), DATA_COMMITS, on_installed);
	} else {
		data_task_end(task, 0);
	}
}

static void on_peeked(struct data_task *task)
{
	if (!is_settled(task))
		return;
	row_is_still(task);
	if (!task->is_careful && row_choose(task) && !lacking_cells(task))
		data_task_end(task, 0);
	else
		load_again(task, false, on_loaded_to_mend);
}

void rows_mend(struct data_task *task)
{
	row_load(task, row_live_cells(task), false, on_peeked);
}

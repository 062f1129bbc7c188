/* An attempt is a few rounds of requests under one ticket. This decides what follows a failure. */
#include "client/access/task.h"

#include <errno.h>
#include <stdlib.h>

#include "common/membership/view.h"

#define FIRST_PAUSE_US 500
#define LAST_PAUSE_US (250 * US_PER_MS)
#define READ_FAILOVERS 5 /* after which a read that finds too few nodes gives up */
#define SURE_ATTEMPTS 4	 /* that a task gets, however late it is */
#define MAX_STRIKES 3	 /* against a node that answers the client, but not its neighbour */
#define ROW_WAIT_US (200 * US_PER_MS) /* for another client to end its change */

static struct links *links_of(const struct data_task *task)
{
	return task->holding->holdings->links;
}

static const struct config *config_of(const struct data_task *task)
{
	return task->holding->holdings->config;
}

uint8_t data_task_node(const struct data_task *task, unsigned int cell)
{
	return __builtin_ctzll(view_holders(&config_of(task)->view, &task->attempt->ticket.layout,
					    task->holding->id,
					    SLOT_BIT(task->attempt->first_slot + cell)));
}

uint16_t data_task_cells_of(const struct data_task *task, uint64_t nodes)
{
	const struct layout *layout = &task->attempt->ticket.layout;

	if (!nodes)
		return 0;
	return (layout_slots_of(layout, nodes) & layout_group(layout, task->group)) >>
	       task->attempt->first_slot;
}

/* Rounds */

static void on_leg_done(struct transfer *transfer, int result)
{
	struct leg *leg = container_of(transfer, struct leg, transfer);
	struct data_task *task = leg->task;

	leg->result = result;
	if (--task->attempt->pending == 0 && !task->holding->holdings->is_cancelled)
		task->attempt->next(task);
}

/* With no other node to turn to there is no hurry. A slow one gets longer each time. */
static uint64_t patience_us(const struct data_task *task)
{
	const struct config *config = config_of(task);

	if (!layout_is_redundant(&task->attempt->ticket.layout))
		return config->client.timeout_us;
	return min_u64(config->data.failover_us << min_u64(task->strikes, 8),
		       config->client.timeout_us);
}

void round_begin(struct data_task *task)
{
	task->attempt->sent = 0;
}

struct transfer *round_add(struct data_task *task, unsigned int cell, uint8_t opcode,
			   uint64_t offset, uint64_t size)
{
	struct attempt *attempt = task->attempt;
	struct leg *leg = &attempt->legs[cell];

	leg->task = task;
	leg->transfer.header = (struct data_header){.opcode = opcode,
						    .group = task->group,
						    .id = task->holding->id,
						    .offset = offset,
						    .size = size,
						    .ticket = attempt->wire};
	leg->transfer.data = NULL;
	leg->transfer.patience_us = patience_us(task);
	leg->transfer.done = on_leg_done;
	attempt->sent |= CELL_BIT(cell);
	return &leg->transfer;
}

/* Only TCP keeps a repair's copying in order with the writes, and only it recovers by itself. */
static bool suits_datagrams(const struct data_task *task, const struct data_header *header)
{
	return task->kind == TASK_WRITE && header->opcode == DATA_WRITE &&
	       header->route.count > 1 &&
	       header->size <= (uint64_t)PACKET_MAX_PIECES * PACKET_PIECE_BYTES &&
	       !task->attempt->joining && !task->failures && config_of(task)->data.datagrams;
}

void round_send(struct data_task *task, round_fn *next)
{
	struct attempt *attempt = task->attempt;

	attempt->next = next;
	attempt->pending = __builtin_popcount(attempt->sent);
	FOR_EACH_BIT(cell, attempt->sent) {
		struct transfer *transfer = &attempt->legs[cell].transfer;

		if (!suits_datagrams(task, &transfer->header) ||
		    !links_try_datagrams(links_of(task), transfer))
			links_submit(links_of(task), data_task_node(task, cell), transfer);
	}
}

/* A request whose fate is unknown comes first: it alone calls for a new epoch. */
bool data_task_fail_round(struct data_task *task)
{
	const struct leg *failed = NULL;

	FOR_EACH_BIT(cell, task->attempt->sent) {
		const struct leg *leg = &task->attempt->legs[cell];

		if (leg->result && (!failed || leg->result == -ETIMEDOUT))
			failed = leg;
	}
	if (failed)
		data_task_fail(task, failed->result, failed->transfer.reply.culprit);
	return failed;
}

void round_end_task(struct data_task *task)
{
	if (!data_task_fail_round(task))
		data_task_end(task, 0);
}

/* Attempts */

static void on_answer(struct data_task *task)
{
	const struct leg *leg = &task->attempt->legs[task->slot - task->attempt->first_slot];

	if (leg->result == -EKEYEXPIRED) {
		data_task_fail_round(task);
		return;
	}
	*task->question = leg->transfer.reply;
	data_task_end(task, leg->result);
}

static void ask(struct data_task *task)
{
	const struct data_header *question = task->question;
	struct transfer *transfer = round_add(task, task->slot - task->attempt->first_slot,
					      question->opcode, question->offset, question->size);

	transfer->header.flags = question->flags;
	transfer->data = task->data;
	round_send(task, on_answer);
}

static bool changes_data(const struct data_task *task)
{
	return task->kind != TASK_READ && task->kind != TASK_ASK &&
	       tickets_may_write(task->holding);
}

void data_task_drop_attempt(struct data_task *task)
{
	if (task->attempt)
		free(task->attempt->row);
	free(task->attempt);
	task->attempt = NULL;
}

static bool begin_attempt(struct data_task *task, const struct ticket *ticket)
{
	const struct layout *layout = &ticket->layout;
	uint16_t group = layout_group(layout, task->group);
	unsigned int first = layout_first_slot(layout, task->group);

	task->attempt =
		malloc(sizeof(struct attempt) + policy_width(layout->policy) * sizeof(struct leg));
	if (task->attempt)
		*task->attempt = (struct attempt){*ticket, ticket_encode(ticket), first,
						  (layout_current(layout) & group) >> first,
						  .joining = (layout->joining & group) >> first};
	return task->attempt;
}

void data_task_attempt(struct data_task *task)
{
	static round_fn *const beginnings[][2] = {
		[TASK_READ] = {copies_read, rows_read},	  [TASK_WRITE] = {copies_write, rows_write},
		[TASK_ZERO] = {copies_zero, copies_zero}, [TASK_SYNC] = {copies_sync, copies_sync},
		[TASK_MEND] = {copies_mend, rows_mend},	  [TASK_ASK] = {ask, ask},
	};

	data_task_drop_attempt(task);
	task->is_parked = true;

	const struct ticket *ticket = tickets_take(task->holding, changes_data(task));

	if (!ticket)
		return;
	task->is_parked = false;
	links_stop_timer(links_of(task), &task->pause);

	const struct layout *layout = &ticket->layout;

	if (!begin_attempt(task, ticket))
		data_task_end(task, -ENOMEM);
	else if (task->kind == TASK_ASK
			 ? task->slot >= layout_first_slot(layout, layout->groups)
			 : !layout_suffices(layout, layout_current(layout), task->group))
		data_task_end(task, -EIO);
	else if (changes_data(task) && !task->failures && layout_is_redundant(layout) &&
		 (data_task_cells_of(task, links_silent(links_of(task))) &
		  (task->attempt->current | task->attempt->joining)))
		data_task_fail(task, -ETIMEDOUT, NO_NODE);
	else
		beginnings[task->kind][layout_is_coded(layout)](task);
}

/* Failures */

static void on_pause_over(void *links, struct timer *timer)
{
	(void)links;
	data_task_attempt(container_of(timer, struct data_task, pause));
}

/* With some chance in it, so that two writers of a row do not meet again. */
static void pause_and_retry(struct data_task *task)
{
	uint64_t pause_us =
		min_u64((uint64_t)FIRST_PAUSE_US << min_u64(task->failures, 16), LAST_PAUSE_US);
	uint64_t chance = ++task->holding->holdings->last_version * 0x9e3779b97f4a7c15ULL >> 32;

	data_task_drop_attempt(task);
	links_after(links_of(task), &task->pause,
		    task->failures++ ? pause_us / 2 + chance % pause_us : 0, on_pause_over);
}

/* Unless another task's failure has raised the epoch since this attempt began. */
static void recover(struct data_task *task, bool probes, uint8_t blamed)
{
	const struct layout *layout = &task->attempt->ticket.layout;
	struct holding *holding = task->holding;

	if (layout_is_redundant(layout) && changes_data(task) &&
	    holding->excluded_epoch <= layout->epoch && holding->layout.epoch <= layout->epoch)
		tickets_recover(holding, probes ? layout_group(layout, task->group) : 0,
				blamed < MAX_HOSTS ? HOST_BIT(blamed) : 0);
}

static uint64_t time_since(struct data_task *task, uint64_t *first_us)
{
	uint64_t now_us = links_now_us(links_of(task)) + 1;

	*first_us = *first_us ?: now_us;
	return now_us - *first_us;
}

/* A node mends a damaged block that it has come upon, so it is given the time. */
static bool may_outlast_damage(struct data_task *task, uint8_t culprit)
{
	if (!layout_is_redundant(&task->attempt->ticket.layout) || !changes_data(task))
		return false;
	if (time_since(task, &task->troubled_us) < config_of(task)->data.failover_us)
		return true;
	if (task->kind == TASK_MEND || task->strikes++ >= MAX_STRIKES)
		return false;
	recover(task, false, culprit);
	return true;
}

/* Sets about what may help. False if nothing can. */
static bool remedy(struct data_task *task, int result, uint8_t culprit)
{
	switch (-result) {
	case EREMOTE:
		links_want_view(links_of(task));
		tickets_drop(task->holding, &task->attempt->ticket);
		return true;
	case EKEYEXPIRED:
		tickets_drop(task->holding, &task->attempt->ticket);
		return true;
	case EBUSY:
		if (time_since(task, &task->busy_us) > ROW_WAIT_US) {
			task->busy_us = 0;
			recover(task, false, NO_NODE);
		}
		return true;
	case ENOBUFS:
		return true;
	case EIO:
		return may_outlast_damage(task, culprit);
	case ENOSPC:
	case EDQUOT:
		if (culprit >= MAX_HOSTS ||
		    !(data_task_cells_of(task, HOST_BIT(culprit)) & task->attempt->joining))
			return false;
		recover(task, false, culprit);
		return true;
	case ENXIO:
	case EPROTONOSUPPORT:
	case ETIMEDOUT:
	case EAGAIN:
		links_want_view(links_of(task));
		if (task->kind == TASK_READ && task->failures)
			tickets_drop(task->holding, &task->attempt->ticket);
		recover(task, true, ++task->strikes > MAX_STRIKES ? culprit : NO_NODE);
		return true;
	default:
		return false;
	}
}

static bool is_too_late(struct data_task *task)
{
	const struct config *config = config_of(task);
	uint64_t limit_us = config->client.timeout_us;
	uint64_t waited_us = time_since(task, &task->troubled_us);

	if (task->kind == TASK_READ && layout_is_redundant(&task->attempt->ticket.layout))
		limit_us = min_u64(limit_us, READ_FAILOVERS * config->data.failover_us);
	return task->holding->is_released ||
	       (waited_us > limit_us && (task->strikes > 1 || task->failures >= SURE_ATTEMPTS));
}

/* Those that wait behind a task which gives up have waited as long. */
void data_task_fail(struct data_task *task, int result, uint8_t culprit)
{
	struct data_task *other;

	if (!remedy(task, result, culprit)) {
		data_task_end(task, result);
	} else if (!is_too_late(task)) {
		pause_and_retry(task);
	} else {
		TAILQ_FOREACH(other, &task->holding->waiting, link)
			other->troubled_us = task->troubled_us;
		data_task_end(task, layout_is_redundant(&task->attempt->ticket.layout)
					    ? -EIO
					    : -ETIMEDOUT);
	}
}

/* The rounds that reading, changing and mending a coded row have in common. */
#pragma once

#include "client/access/task.h"

static inline struct policy row_policy(const struct data_task *task)
{
	return task->attempt->ticket.layout.policy;
}

static inline uint16_t row_data_cells(const struct data_task *task)
{
	return CELL_BIT(row_policy(task).pieces) - 1;
}

static inline uint16_t row_live_cells(const struct data_task *task)
{
	return task->attempt->current | task->attempt->joining;
}

static inline uint8_t *row_cell(const struct data_task *task, unsigned int cell)
{
	return task->attempt->row + cell * CELL_BYTES;
}

static inline const struct data_header *row_reply(const struct data_task *task, unsigned int cell)
{
	return &task->attempt->legs[cell].transfer.reply;
}

/* Where the task starts in its row. */
uint64_t row_start(const struct data_task *task);

/* Adds a request on a part of a cell. */
struct transfer *row_add(struct data_task *task, unsigned int cell, uint8_t opcode, uint64_t offset,
			 uint64_t size);
/* The same for the cell's share of the task's data, which may be nothing. */
struct transfer *row_add_share(struct data_task *task, unsigned int cell, uint8_t opcode);

/* Asks the cells for their state, and the current ones also for data if it `reads`. */
void row_load(struct data_task *task, uint16_t cells, bool reads, round_fn *next);

/* The cells whose answer to the last round has a state: all is well there, or there is damage. */
uint16_t row_answered(const struct data_task *task);
/* Whether the last two loads have seen the same, which all nodes thus had at one time. */
bool row_is_still(struct data_task *task);

/* Picks the version to use, and notes which cells have come with it. False if none will do. */
bool row_choose(struct data_task *task);
/* Works out the other cells from the known. */
void row_complete(struct data_task *task, uint16_t wanted);

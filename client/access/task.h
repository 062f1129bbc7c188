/* What the files of client/access/ share: a holding's insides, and the attempts at a task. */
#pragma once

#include "client/access/depot.h"

struct holdings {
	struct engine *engine;
	struct links *links;
	const struct config *config;
	struct depot *depot;
	uint64_t key_id;
	uint64_t last_version; /* of a row; it starts at random */
	bool is_cancelled;
	LIST_HEAD(, holding) all;
};

/* The right to read, or to write. */
struct right {
	bool is_given; /* by an open, to this user */
	struct user user;
	struct handle handle;
	struct ticket ticket;
	uint64_t learned_us;
	bool is_valid, is_wanted;
};

struct holding {
	struct holdings *holdings;
	LIST_ENTRY(holding) link;
	uint64_t id;
	struct layout layout;
	struct right rights[2]; /* by whether they write */
	bool is_warranted, is_released;
	uint64_t token; /* if not 0, its warrants are borrowed with this; little-endian */
	bool has_run;	/* a task, whose callback may be the one that releases it */

	TAILQ_HEAD(, data_task) waiting, active;
	unsigned int active_count;
	struct timer kick;

	/* Nothing is written from a failure until the epoch has risen. */
	bool recovers;
	uint32_t excluded_epoch; /* which the last recovery has reached at least */
	uint16_t doubted;	 /* the slots to probe */
	uint64_t blamed;	 /* the nodes to exclude */
	struct inquiry *inquiry;
};

/* One request of a round, to the node of a cell: a slot's place in its group. */
struct leg {
	struct transfer transfer;
	struct data_task *task;
	int result;
};

typedef void round_fn(struct data_task *task);

struct attempt {
	struct ticket ticket;
	struct wire_ticket wire;
	unsigned int first_slot;
	uint16_t current, joining; /* these and the following are masks of cells */
	uint16_t sent;		   /* in the last round */
	unsigned int pending;
	round_fn *next;

	uint16_t tried, holes, damaged; /* of a read of copies */
	unsigned int loads;

	uint64_t version, states; /* of a row: the one in hand, and a hash of all that were seen */
	uint16_t known;		  /* the cells in `row` that have that version */
	uint8_t *row;
	int failure;
	uint8_t culprit;

	struct leg legs[];
};

#define CELL_BIT(cell) SLOT_BIT(cell)

/* tickets.c */

/* A ticket for a task, or NULL once it is on its way. */
const struct ticket *tickets_take(struct holding *holding, bool writes);
/* A node has refused it as too old. */
void tickets_drop(struct holding *holding, const struct ticket *ticket);
/*
 * Raises the epoch, so that what is left of a failed write cannot land later. On the way it
 * excludes the blamed nodes, and those of the doubted slots that do not answer.
 */
void tickets_recover(struct holding *holding, uint16_t doubted, uint64_t blamed);
bool tickets_may_write(const struct holding *holding);

/* holding.c */

/* The worker has answered: parked tasks go on, or end with the failure. */
void holding_resume(struct holding *holding, int result);
void data_task_end(struct data_task *task, int result);

/* task.c */

void data_task_attempt(struct data_task *task);
void data_task_drop_attempt(struct data_task *task);
/* Ends the task, or tries again in the way that the failure calls for. */
void data_task_fail(struct data_task *task, int result, uint8_t culprit);
/* The same with the first failure of the last round. False if it had none. */
bool data_task_fail_round(struct data_task *task);

uint16_t data_task_cells_of(const struct data_task *task, uint64_t nodes);
uint8_t data_task_node(const struct data_task *task, unsigned int cell);

/* A round: prepare legs, then send them. next() runs when all have ended. */
void round_begin(struct data_task *task);
struct transfer *round_add(struct data_task *task, unsigned int cell, uint8_t opcode,
			   uint64_t offset, uint64_t size);
void round_send(struct data_task *task, round_fn *next);
/* For next(): ends the task if all went well. */
round_fn round_end_task;

/* How the attempts begin. copies.c has those that are the same for coded files, too. */
round_fn copies_read, copies_write, copies_zero, copies_sync, copies_mend;
round_fn rows_read, rows_write, rows_mend;

/*
 * A client's hold on one file's data: its tickets, and the tasks that use them. A task is tried
 * until it succeeds, going round nodes that have failed. Tasks that overlap run in their order.
 */
#pragma once

#include "client/access/link.h"
#include "client/engine/operation.h"

struct holdings;
struct holding;

enum task_kind {
	TASK_READ,  /* within one unit */
	TASK_WRITE, /* the same */
	TASK_ZERO,  /* the group's part of a range; of a coded file, whole rows */
	TASK_SYNC,  /* the same, of any range */
	TASK_MEND,  /* gives a unit to the joining slots; a row, to all that lack it, or -EBADMSG */
	TASK_ASK,   /* sends `question` to the node of `slot`, and gives its first answer */
};

struct data_task {
	/* For the caller to fill in; the rest must be zero. */
	enum task_kind kind;
	uint64_t offset, size;
	uint8_t group, slot;
	uint8_t *data;
	struct data_header *question; /* it is replaced by the reply */
	bool is_careful;	      /* MEND: do not take a cell to be sound until it is read */
	void (*done)(struct data_task *task, int result);

	uint8_t losses; /* of the layout under which it ended */
	bool has_mended;

	struct holding *holding;
	TAILQ_ENTRY(data_task) link;
	bool is_parked; /* until the holding has asked its worker */
	int refusal;	/* the worker's, which ends it */
	struct timer pause;
	unsigned int failures, strikes;
	uint64_t troubled_us; /* 1 + the time of its first failure */
	uint64_t busy_us;     /* the same, of finding another's change to its row */
	struct attempt *attempt;
};

/* NULL if memory ran out. */
struct holdings *holdings_new(struct engine *engine, struct links *links,
			      const struct client_key *key);
/* Ends all tasks with -ECANCELED, and the links' transfers too. No task may be submitted later. */
void holdings_cancel(struct holdings *holdings);
/* After the engine, and before the links. */
void holdings_free(struct holdings *holdings);

/* NULL if memory ran out. After its release it lives until its tasks have ended. */
struct holding *holding_new(struct holdings *holdings, uint64_t id);
void holding_release(struct holding *holding);

/*
 * Takes in the reply to an OP_OPEN, whose handle then renews the ticket. With no user, the reply is
 * to an OP_WARRANT, and further ones do.
 */
void holding_learn(struct holding *holding, const struct reply *reply, const struct user *user);
/* The same for the reply to an OP_BORROW. */
void holding_borrow(struct holding *holding, const struct reply *reply, const struct user *user,
		    uint64_t token);
/* The next task asks for the layout, as others may have changed it. */
void holding_forget_tickets(struct holding *holding);

/* The newest known. It has no groups if the file can hold no data. */
const struct layout *holding_layout(const struct holding *holding);

/* Data moves in units that start at a multiple of this, or in parts of one. */
uint64_t holding_unit_bytes(const struct holding *holding);
#define MIN_UNIT_BYTES (2 * CELL_BYTES)

/* done() is never called from here. */
void holding_submit(struct holding *holding, struct data_task *task);

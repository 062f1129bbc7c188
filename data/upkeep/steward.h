/*
 * A background thread's blocking calls on the files of its node. It works as a client with all
 * rights does, also on the node's own chunks. All return 0 or a negative errno.
 */
#pragma once

#include "client/access/holding.h"
#include "client/connection.h"
#include "common/io/thread.h"
#include "data/store/chunks.h"
#include "data/upkeep/upkeep.h"

#define STEWARD_TIMEOUT_US US_PER_S /* of a request to a worker */

/* Whom a steward works for. */
struct estate {
	const struct config *config;
	const struct secret *secret;
	uint8_t node;
	struct chunks *chunks;
	struct upkeep *upkeep;
};

struct steward {
	struct switchfs *fs;
	const struct config *config; /* the connection's */
	struct thread thread;
	uint8_t node;
	struct chunks *chunks;
	struct upkeep *upkeep;
	uint64_t paid_until_us;
	uint8_t buffer[DATA_MAX_PAYLOAD_BYTES];
};

/* Connects, and starts the thread. That gets the steward. */
int steward_start(struct steward *steward, const struct estate *estate, const char *name,
		  void *(*run)(void *), struct error *error);
void steward_stop(struct steward *steward);

static inline bool steward_stops_within(const struct steward *steward, uint64_t wait_us)
{
	return thread_stops_within(&steward->thread, wait_us);
}

/* Waits as long as so much work takes at data.repair_rate. -ECANCELED if the node is stopping. */
int steward_pay(struct steward *steward, uint64_t size_bytes);

/* -ESTALE if the file has gone, and -ENODATA if it has no layout. */
int steward_warrant(struct steward *steward, uint64_t id, struct job *job);
/* -EBUSY if it could not be done to that node. */
int steward_change(struct steward *steward, uint64_t id, enum custody_action action, uint8_t node);

/* Visits the files that the census asks for on all workers, until visit returns other than 0. */
int steward_census(struct steward *steward, struct census census,
		   int (*visit)(void *context, uint64_t id), void *context);

struct kept_file {
	struct steward *steward;
	uint64_t id;
	struct holding *holding;
	bool is_open; /* by a client */
};

/* Call kept_close() only if this succeeds. */
int kept_open(struct kept_file *file, struct steward *steward, uint64_t id);
void kept_close(struct kept_file *file);

static inline const struct layout *kept_layout(const struct kept_file *file)
{
	return holding_layout(file->holding);
}

/* The slots that this node holds, as their heir too. */
uint16_t kept_own_slots(const struct kept_file *file);

int kept_run(struct kept_file *file, struct data_task *task);
/* With the steward's buffer for data. The question is replaced by the answer. */
int kept_ask(struct kept_file *file, unsigned int slot, struct data_header *question);

/* Where a slot's chunk starts, and how much of it is in use: bytes, or a mask of rows. */
struct kept_chunk {
	uint64_t offset, size, rows;
};

/* Moves on to the next chunk that any of the slots has, from a zeroed one. Size 0 after the last.
 */
int kept_next(struct kept_file *file, uint16_t slots, struct kept_chunk *chunk);

static inline uint64_t kept_chunk_bytes(const struct kept_file *file)
{
	return layout_is_coded(kept_layout(file)) ? CHUNK_ROWS * CELL_BYTES : CHUNK_BYTES;
}

/* Returns 1 if a node has got its cell from this. */
int kept_mend_row(struct kept_file *file, uint64_t row, bool is_careful);

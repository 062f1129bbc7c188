/* The messages between a worker and a cache instance that borrows from it. */
#pragma once

#include "common/wire/request.h"

enum loan_kind {
	LOAN_INODE, /* with the names that lead to a file, and with a directory's entries */
	LOAN_PATH,  /* that a directory's handles have not ended, and the name that leads to it */
	LOAN_KINDS,
};

/* In a recall and its return, in place of an id. It also ends the lease. */
#define ALL_LOANS 0

enum loan_message_type {
	LOAN_GRANT = 1,
	LOAN_RECALL = 2,
	LOAN_RETURN = 3,
	LOAN_REQUEST = 4, /* for a path; the rest comes with the reads that an instance forwards */
};

enum grant_part {
	GRANT_KEY = 1,
	GRANT_NAME = 2,
	GRANT_TARGET = 4, /* `data` is a symlink's */
	GRANT_PAGE = 8,	  /* `data` is the page after `name`, or with none from the hash `parent` */
	GRANT_FIRST_PAGE = 16,
	GRANT_LAST_PAGE = 32,
};

struct loan_message {
	uint8_t type, kind;
	uint64_t id;
	uint64_t event; /* of the worker; a return has that of its recall */

	/* Only in a grant */
	uint8_t parts;
	uint8_t tracker; /* a directory's inode holds while this says "clean" in the epoch */
	uint32_t epoch;
	uint64_t key_id;      /* that the worker has just let in */
	uint64_t valid_stamp; /* of a path */
	uint64_t parent;
	struct bytes name;
	struct bytes value; /* the inode; of a path, the claims of a handle or nothing */
	struct bytes data;
};

void codec_loan_message(struct codec *codec, struct loan_message *message);

/* Whether an instance may be asked, for this directory or inode of the context's. */
static inline bool request_is_cacheable(const struct request *request, uint64_t id)
{
	return request->opcode == OP_GETATTR || request->opcode == OP_READDIR ||
	       (request->opcode == OP_REFRESH && !id);
}

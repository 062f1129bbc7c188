/* Directory handles: signing them, and the invalidation list that ends them. */
#pragma once

#include "mds/core/call.h"

struct invalidations *invalidations_new(const struct worker *worker, const struct secret *secret);
void invalidations_free(struct invalidations *invalidations);

/* For the caller's key alone. A directory's handle takes serial_last_stamp(). */
void handle_issue(struct worker *worker, const struct call *call, const struct inode *inode,
		  uint64_t stamp, struct reply *reply);
bool handle_is_genuine(struct worker *worker, const struct call *call, struct handle *handle);

/* Ends the handles with a stamp below this one: of a directory, or of all that an owner has. */
/* The lowest that a handle of the directory may have. */
uint64_t invalidation_valid_stamp(const struct worker *worker, uint64_t directory);

void invalidation_add(struct worker *worker, uint64_t directory, uint64_t stamp);
void invalidation_raise_floor(struct worker *worker, uint16_t owner, uint64_t stamp);

/*
 * 0 if every directory of the context, one of the call's, is still as its handle says. Otherwise
 * handle_refuse(), or CALL_WAITS until all their owners have been met.
 */
int invalidation_await_owners(struct worker *worker, struct call *call,
			      const struct context *context);
int invalidation_check(struct worker *worker, const struct call *call,
		       const struct context *context, struct reply *reply);

/* Fills in the reply that makes the client drop a handle, and returns -STATUS_STALE_HANDLE. */
int handle_refuse(struct reply *reply, uint64_t directory, uint64_t valid_stamp);

/* Decides whether a ticket covers a request. It asks nobody. */
#pragma once

#include "common/base/idmap.h"
#include "common/data/message.h"

struct guard {
	struct ticket_keys keys;
	uint8_t node;
	uint64_t not_before_us; /* tickets from before may name an epoch that it has forgotten */
	struct idmap fences;	/* the highest epoch that it has met, by file */

	struct {
		uint64_t forged, expired, misused;
	} refused;
};

/*
 * 0 with the ticket and the group of the request; -EACCES; or -EKEYEXPIRED if a new ticket may do.
 * A request that a node passes on comes under that node's key, with its client's ticket.
 */
int guard_check(struct guard *guard, const struct claims *claims, struct data_header *request,
		struct ticket *ticket);

/* From now on, refuses what was issued before that time. */
void guard_forget(struct guard *guard, uint64_t before_us);
void guard_free(struct guard *guard);

/* The node's slot in the request's group, or LAYOUT_SLOTS. */
unsigned int slot_in_group(const struct layout *layout, unsigned int group, uint8_t node);

/* A signature, a time, the rights, the route, and the fence that a file's latest epoch sets up. */
#include "data/serve/guard.h"

#include <errno.h>
#include <stdlib.h>

#define MAX_FENCES 65536

struct fence {
	struct idmap_node node;
	uint32_t epoch;
	uint64_t issued_us; /* no ticket of an earlier epoch is later */
};

unsigned int slot_in_group(const struct layout *layout, unsigned int group, uint8_t node)
{
	FOR_EACH_BIT(slot, layout_group(layout, group))
		if (layout->nodes[slot] == node)
			return slot;
	return LAYOUT_SLOTS;
}

static uint8_t rights_for(uint8_t opcode)
{
	switch (opcode) {
	case DATA_READ:
	case DATA_NEXT:
	case DATA_CELL_READ:
		return MAY_READ;
	case DATA_SYNC:
		return MAY_READ | MAY_WRITE;
	default:
		return MAY_WRITE;
	}
}

static bool is_on_group(uint8_t opcode)
{
	return opcode == DATA_ZERO || opcode == DATA_SYNC || opcode == DATA_NEXT ||
	       opcode == DATA_LINK;
}

static bool fits_policy(const struct layout *layout, uint8_t opcode)
{
	return is_on_group(opcode) || (opcode >= DATA_CELL_READ) == layout_is_coded(layout);
}

static bool find_group(const struct layout *layout, struct data_header *request)
{
	uint64_t chunk_bytes = layout_is_coded(layout) ? CHUNK_ROWS * CELL_BYTES : CHUNK_BYTES;

	if (!is_on_group(request->opcode))
		request->group = request->offset / chunk_bytes % layout->groups;
	return request->group < layout->groups;
}

/* A single copy may be with an heir, which the ticket does not name. It has no route. */
static bool is_on_route(const struct guard *guard, const struct layout *layout,
			const struct data_header *request)
{
	const struct route *route = &request->route;
	uint32_t seen = 0, live = layout_live(layout);

	if (!layout_is_redundant(layout))
		return !route->count;
	if (!route->count)
		return live >> slot_in_group(layout, request->group, guard->node) & 1;
	if (route->count > LAYOUT_SLOTS || route->rank >= route->count ||
	    route->nodes[route->rank] != guard->node)
		return false;
	for (unsigned int rank = 0; rank < route->count; rank++)
		seen |= live & 1U << slot_in_group(layout, request->group, route->nodes[rank]);
	return __builtin_popcount(seen) == route->count;
}

void guard_forget(struct guard *guard, uint64_t before_us)
{
	guard->not_before_us = max_u64(guard->not_before_us, before_us);
}

static bool passes_fence(struct guard *guard, const struct ticket *ticket)
{
	struct fence *fence = idmap_find(&guard->fences, ticket->id);

	if (ticket->layout.epoch <= (fence ? fence->epoch : 0))
		return !fence || ticket->layout.epoch == fence->epoch;
	if (!fence && idmap_count(&guard->fences) == MAX_FENCES) {
		fence = idmap_oldest(&guard->fences);
		guard_forget(guard, fence->issued_us + 1);
	}
	if (fence)
		idmap_remove(&guard->fences, &fence->node);
	else
		fence = must_alloc(sizeof(*fence));
	fence->epoch = ticket->layout.epoch;
	fence->issued_us = ticket->grant.issued_us;
	idmap_add(&guard->fences, &fence->node, ticket->id);
	return true;
}

int guard_check(struct guard *guard, const struct claims *claims, struct data_header *request,
		struct ticket *ticket)
{
	int result = ticket_check(&guard->keys, &request->ticket, clock_real_ns() / NS_PER_US);
	const struct layout *layout = &ticket->layout;

	if (result == -EACCES) {
		guard->refused.forged++;
		return result;
	}
	*ticket = ticket_decode(&request->ticket);
	if ((claims->role != KEY_ADMIN &&
	     (claims->id != ticket->holder || request->opcode == DATA_CELL_PARITY)) ||
	    (claims->role == KEY_BOUND && request->opcode == DATA_LINK) ||
	    request->id != ticket->id || !(ticket->grant.rights & rights_for(request->opcode)) ||
	    !fits_policy(layout, request->opcode) || !find_group(layout, request) ||
	    !is_on_route(guard, layout, request)) {
		guard->refused.misused++;
		return -EACCES;
	}
	if (result || ticket->grant.issued_us < guard->not_before_us ||
	    !passes_fence(guard, ticket)) {
		guard->refused.expired++;
		return -EKEYEXPIRED;
	}
	return 0;
}

void guard_free(struct guard *guard)
{
	idmap_free_all(&guard->fences);
}

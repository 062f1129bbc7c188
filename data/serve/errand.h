/* A request that is answered later: when the next nodes have answered, or the disk has. */
#pragma once

#include "data/serve/service.h"

#define MAX_ASKER_ERRANDS 1024
#define ERRAND_BYTES_TO_WAIT (128 * MIB) /* from which clients' further requests wait */

struct errand;

/*
 * With room for so much to send on. NULL past the limits: what a node passes on is refused and
 * never waits, or nodes could wait for each other in a circle.
 */
struct errand *errand_new(struct order *order, size_t size_bytes);
uint8_t *errand_room(struct errand *errand);

/* Sends the node a request, with the payload from the room. At most MAX_PARITIES of them. */
void errand_forward(struct errand *errand, uint8_t node, const struct data_header *request,
		    uint8_t *payload);
/* The same to the children of this node in the request's route. They leave at once. */
void errand_pass_on(struct errand *errand, struct data_header request);
void errand_sync(struct errand *errand, const struct extent *extent);

/* Gives the result of the node's own part. Returns what order_run() is to. */
int errand_leave(struct errand *errand, int result);

static inline bool route_goes_on(const struct data_header *request)
{
	return route_first_child(request->route.rank, request->flags & DATA_TREE) <
	       request->route.count;
}

/* What the node's thread for requests works with, and how a request is run. */
#pragma once

#include "client/connection.h"
#include "common/wire/status.h"
#include "data/serve/guard.h"
#include "data/serve/ring.h"
#include "data/upkeep/departure.h"
#include "data/upkeep/upkeep.h"

#define DATA_COUNTERS(X)                                                                           \
	X(requests, "Requests from clients and other nodes")                                       \
	X(failures, "Requests that were answered with an error")                                   \
	X(read_bytes, "File data sent")                                                            \
	X(written_bytes, "File data and parity received and stored")                               \
	X(syncs, "Requests to sync a file")                                                        \
	X(forwarded_bytes, "File data and parity that the daemon has sent on to other nodes")      \
	X(datagrams, "Datagrams of small writes")                                                  \
	X(offloaded, "Those of them that the kernel had sent on already")                          \
	X(dropped_datagrams, "Those that were unsound, repeated, or came before their first")      \
	X(abandoned, "Writes and sums of parity whose rest never came")

#define DATA_COUNTER_FIELD(name, help) uint64_t name;

struct service {
	struct io_uring *ring;
	struct chunks *chunks;
	struct departure *departure;
	struct upkeep *upkeep;
	const struct secret *secret;
	struct switchfs *relay;	     /* its connection to the other nodes */
	const struct config *config; /* the relay's, which follows the view */
	uint8_t node;
	struct guard guard;
	struct idmap sums; /* of parity */
	size_t errand_bytes;

	/* For the requests STATUS. */
	void (*read_status)(void *context, struct status *status);
	void *context;

	struct {
		DATA_COUNTERS(DATA_COUNTER_FIELD)
		struct latencies latencies[LATENCY_KINDS];
	} counted;
};

/* Whom a late answer goes to. */
struct asker {
	struct claims claims;
	unsigned int errands, syncs; /* that are running */
	void (*answer)(struct asker *asker, struct data_header *reply);
};

struct order {
	struct service *service;
	struct asker *asker;
	struct data_header header; /* it becomes the reply */
	struct ticket ticket;
	struct bytes payload;
	uint8_t *room; /* for the reply's payload */
	uint64_t began_us;
};

#define ANSWER_FOLLOWS INT_MAX

/* Returns the size of the reply's payload, a negative errno or ANSWER_FOLLOWS. */
int order_run(struct order *order);
/* Whether the node serves the request, as far as that can be told without its data. */
int order_admit(struct order *order);
/* Counts the request, and makes its header the reply. */
void order_conclude(struct order *order, int result);

static inline struct extent order_extent(const struct order *order)
{
	return (struct extent){order->ticket.id, order->ticket.layout.generation,
			       order->header.offset, order->header.size};
}

/* Counts what is outstanding, and answers with the first failure and the node that it is of. */
#include "data/serve/errand.h"

#include <errno.h>
#include <stdlib.h>

#include "client/access/link.h"
#include "data/serve/syncer.h"

#define MAX_ERRAND_BYTES (2 * ERRAND_BYTES_TO_WAIT)

struct errand {
	struct order order;
	size_t size_bytes;
	unsigned int pending, forward_count;
	int result;
	struct forward {
		struct transfer transfer;
		struct errand *errand;
	} forwards[MAX_PARITIES];
	struct syncer syncer;
	uint8_t room[];
};

struct errand *errand_new(struct order *order, size_t size_bytes)
{
	struct service *service = order->service;

	size_bytes += sizeof(struct errand);
	if (order->asker->errands >= MAX_ASKER_ERRANDS ||
	    service->errand_bytes + size_bytes > MAX_ERRAND_BYTES)
		return NULL;

	struct errand *errand = must_realloc(NULL, size_bytes);

	errand->order = *order;
	errand->size_bytes = size_bytes;
	errand->pending = 1;
	errand->forward_count = errand->result = 0;
	service->errand_bytes += size_bytes;
	order->asker->errands++;
	return errand;
}

uint8_t *errand_room(struct errand *errand)
{
	return errand->room;
}

/* A request whose fate is unknown comes first: it alone calls for a new epoch. */
static void note(struct errand *errand, int result, uint8_t culprit)
{
	if (result && (!errand->result || result == -ETIMEDOUT)) {
		errand->result = result;
		errand->order.header.culprit = culprit;
	}
}

static void destroy(struct errand *errand)
{
	errand->order.service->errand_bytes -= errand->size_bytes;
	errand->order.asker->errands--;
	free(errand);
}

static void end_part(struct errand *errand)
{
	if (--errand->pending)
		return;

	struct order order = errand->order;

	order_conclude(&order, errand->result);
	destroy(errand);
	order.asker->answer(order.asker, &order.header);
}

static void on_forwarded(struct transfer *transfer, int result)
{
	struct errand *errand = container_of(transfer, struct forward, transfer)->errand;

	errand->order.header.summed |= transfer->reply.summed;
	note(errand, result == -ECANCELED || result == -EKEYREJECTED ? -ETIMEDOUT : result,
	     transfer->reply.culprit);
	end_part(errand);
}

/* Each node is less patient than the one before, so that the answer names the silent one. */
void errand_forward(struct errand *errand, uint8_t node, const struct data_header *request,
		    uint8_t *payload)
{
	struct service *service = errand->order.service;
	struct forward *forward = &errand->forwards[errand->forward_count++];
	uint64_t patience_us =
		min_u64(request->patience_ms * US_PER_MS, service->config->client.timeout_us);

	forward->errand = errand;
	forward->transfer.header = *request;
	forward->transfer.data = payload;
	forward->transfer.patience_us =
		max_u64(patience_us, service->config->data.failover_us / 4) * 7 / 8;
	forward->transfer.done = on_forwarded;
	errand->pending++;
	links_submit(connection_links(service->relay), node, &forward->transfer);
	service->counted.forwarded_bytes += forward->transfer.header.payload_bytes;
}

void errand_pass_on(struct errand *errand, struct data_header request)
{
	bool is_tree = request.flags & DATA_TREE;
	unsigned int last = route_last_child(request.route.rank, is_tree);

	for (request.route.rank = route_first_child(request.route.rank, is_tree);
	     request.route.rank <= last && request.route.rank < request.route.count;
	     request.route.rank++)
		errand_forward(errand, request.route.nodes[request.route.rank], &request,
			       errand->room);
	links_send(connection_links(errand->order.service->relay));
}

static void on_synced(struct syncer *syncer, int result)
{
	struct errand *errand = container_of(syncer, struct errand, syncer);

	errand->order.asker->syncs--;
	note(errand, result, errand->order.service->node);
	end_part(errand);
}

void errand_sync(struct errand *errand, const struct extent *extent)
{
	const struct service *service = errand->order.service;

	errand->syncer = (struct syncer){
		.ring = service->ring, .chunks = service->chunks, .done = on_synced};
	errand->pending++;
	errand->order.asker->syncs++;
	syncer_start(&errand->syncer, extent);
}

int errand_leave(struct errand *errand, int result)
{
	note(errand, result, errand->order.service->node);
	if (--errand->pending)
		return ANSWER_FOLLOWS;
	result = errand->result;
	destroy(errand);
	return result;
}

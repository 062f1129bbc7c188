/*
 * A data node works out what its whole new cell adds to each parity, and a parity node sums that up
 * over the row. So a parity never depends on an earlier one, and repeating a write does no harm.
 */
#include "data/serve/coded.h"

#include <errno.h>
#include <stdlib.h>

#include "common/data/coding.h"
#include "data/serve/errand.h"
#include "data/store/cells.h"

struct sum {
	struct idmap_node node; /* by version */
	uint64_t id, row;
	uint64_t began_us;
	uint16_t sources; /* a mask of the cells that are in it */
	size_t size;
	uint8_t data[CELL_BYTES];
};

static unsigned int own_slot(const struct order *order)
{
	return slot_in_group(&order->ticket.layout, order->header.group, order->service->node);
}

static struct policy policy_of(const struct order *order)
{
	return order->ticket.layout.policy;
}

static unsigned int cell_of(const struct order *order, uint8_t node)
{
	return slot_in_group(&order->ticket.layout, order->header.group, node) %
	       policy_width(policy_of(order));
}

static int read_part(struct order *order, struct cell *cell)
{
	size_t start = order->header.offset % CELL_BYTES;
	uint8_t whole[CELL_BYTES];
	uint8_t *data = order->header.size == CELL_BYTES ? order->room : whole;
	int size = cell_read(cell, order->header.version, order->header.size ? data : NULL);

	if (size <= (int)start)
		return size < 0 ? size : 0;
	size = (int)min_u64(size - start, order->header.size);
	if (data == whole)
		memcpy(order->room, whole + start, size);
	return size;
}

static int stage(const struct order *order, struct cell *cell, struct bytes data)
{
	const struct data_header *header = &order->header;
	bool is_whole = header->opcode == DATA_CELL_STAGE;
	struct staging staging = {header->version, order->ticket.layout.epoch, is_whole,
				  header->staged, is_whole && (header->flags & DATA_COMMITS)};

	if (header->version == VERSION_UNKNOWN || (!header->version && !staging.commits))
		return -EINVAL;
	return cell_stage(cell, &staging, data);
}

static void send_parities(struct errand *errand, const struct order *order, struct bytes data)
{
	struct data_header request = order->header;
	struct policy policy = policy_of(order);
	uint8_t *parities[MAX_PARITIES];

	for (unsigned int i = 0; i < policy.parities; i++)
		parities[i] = errand_room(errand) + i * data.size;
	request.opcode = DATA_CELL_PARITY;
	request.cell = cell_of(order, order->service->node);
	request.offset -= request.offset % CELL_BYTES;
	request.size = data.size;
	request.route.count = 0;
	if (data.size)
		coding_contribute(policy, request.cell, data.data, data.size, parities);
	for (unsigned int rank = 1; rank < order->header.route.count; rank++) {
		uint8_t node = order->header.route.nodes[rank];

		errand_forward(errand, node, &request,
			       parities[cell_of(order, node) - policy.pieces]);
	}
}

static bool leads_to_parities(const struct order *order)
{
	const struct route *route = &order->header.route;

	for (unsigned int rank = 0; rank < route->count; rank++)
		if ((cell_of(order, route->nodes[rank]) < policy_of(order).pieces) != (rank == 0))
			return false;
	return route->count && route->rank == 0;
}

static void tell_state(struct data_header *reply, const struct cell *cell)
{
	reply->version = cell->version;
	reply->staged = cell->staged;
	reply->epoch = cell->epoch;
}

static int merge(struct order *order, struct cell *cell)
{
	struct bytes data = order->payload;
	uint8_t whole[CELL_BYTES];

	if (!leads_to_parities(order))
		return -EINVAL;
	if (data.size < CELL_BYTES) {
		int result = cell_read(cell, 0, whole);

		if (result < 0)
			return result;
		memcpy(whole + order->header.offset % CELL_BYTES, data.data, data.size);
		data.data = whole;
	}
	data.size = coding_trim(data.data, CELL_BYTES);

	int result = stage(order, cell, data);
	struct order answered = *order;

	if (result)
		return result;
	tell_state(&answered.header, cell);

	struct errand *errand = errand_new(&answered, policy_of(order).parities * data.size);

	if (!errand)
		return -ENOBUFS;
	send_parities(errand, order, data);
	return errand_leave(errand, 0);
}

static void drop_sum(struct service *service, struct sum *sum)
{
	idmap_remove(&service->sums, &sum->node);
	free(sum);
}

/* With the pool used up, the client encodes the row itself. */
static struct sum *sum_for(const struct order *order, const struct cell *cell)
{
	struct service *service = order->service;
	struct sum *sum = idmap_find(&service->sums, order->header.version);

	if (sum)
		return sum->id == cell->id && sum->row == cell->row ? sum : NULL;
	if ((idmap_count(&service->sums) + 1) * CELL_BYTES >
	    service->config->data.parity_pool_bytes)
		return NULL;
	sum = must_realloc(NULL, sizeof(*sum));
	sum->id = cell->id;
	sum->row = cell->row;
	sum->began_us = order->began_us;
	sum->sources = sum->size = 0;
	idmap_add(&service->sums, &sum->node, order->header.version);
	return sum;
}

static int add_parity(struct order *order, struct cell *cell)
{
	const uint8_t *part = order->payload.data;
	unsigned int pieces = policy_of(order).pieces;
	struct sum *sum = order->header.cell < pieces ? sum_for(order, cell) : NULL;

	if (!sum || (sum->sources & SLOT_BIT(order->header.cell)))
		return -EBUSY;
	coding_add(sum->data, part, min_u64(sum->size, order->payload.size));
	if (order->payload.size > sum->size) {
		memcpy(sum->data + sum->size, part + sum->size, order->payload.size - sum->size);
		sum->size = order->payload.size;
	}
	sum->sources |= SLOT_BIT(order->header.cell);
	if ((unsigned int)__builtin_popcount(sum->sources) < pieces)
		return 0;

	int result = stage(order, cell, (struct bytes){sum->data, sum->size});

	drop_sum(order->service, sum);
	order->header.summed = result ? 0 : SLOT_BIT(own_slot(order));
	return result;
}

static int settle(const struct order *order, struct cell *cell)
{
	struct sum *sum = idmap_find(&order->service->sums, order->header.version);

	if (sum && sum->id == cell->id)
		drop_sum(order->service, sum);
	return cell_settle(cell, order->header.version, order->header.flags & DATA_COMMITS);
}

static int run(struct order *order, struct cell *cell)
{
	switch (order->header.opcode) {
	case DATA_CELL_READ:
		return read_part(order, cell);
	case DATA_CELL_MERGE:
		return merge(order, cell);
	case DATA_CELL_PARITY:
		return add_parity(order, cell);
	case DATA_CELL_STAGE:
		return stage(order, cell, order->payload);
	case DATA_CELL_SETTLE:
		return settle(order, cell);
	default:
		return -EOPNOTSUPP;
	}
}

int coded_run(struct order *order)
{
	struct cell cell = {order->service->chunks, order->ticket.id,
			    order->ticket.layout.generation,
			    .row = order->header.offset / CELL_BYTES};

	if (order->header.offset % CELL_BYTES + order->header.size > CELL_BYTES)
		return -EINVAL;

	int result = run(order, &cell);

	tell_state(&order->header, &cell);
	return result;
}

void coded_sweep(struct service *service, uint64_t before_us)
{
	for (struct sum *sum; (sum = idmap_oldest(&service->sums)) && sum->began_us < before_us;) {
		drop_sum(service, sum);
		service->counted.abandoned++;
	}
}

/* Checks a request, does the node's own part of it, and passes it on along its route. */
#include <errno.h>
#include <xxhash.h>

#include "common/data/coding.h"
#include "data/serve/coded.h"
#include "data/serve/errand.h"
#include "data/store/cells.h"

static struct share share_of(const struct order *order)
{
	return (struct share){order->header.group, order->ticket.layout.groups};
}

static bool is_coded(const struct order *order)
{
	return layout_is_coded(&order->ticket.layout);
}

static int read_data(struct order *order)
{
	struct extent extent = order_extent(order);
	int size = chunks_read(order->service->chunks, &extent, order->room);

	if (size <= 0 || !(order->header.flags & DATA_DIGESTS))
		return size;

	size_t trimmed = coding_trim(order->room, size);

	order->header.version = trimmed ? XXH3_64bits(order->room, trimmed) | 1 : 0;
	return 0;
}

static int change(struct order *order)
{
	const struct layout *layout = &order->ticket.layout;
	struct chunks *chunks = order->service->chunks;
	struct extent extent = order_extent(order);

	if (order->header.opcode == DATA_ZERO)
		return (is_coded(order) ? cells_zero : chunks_zero)(chunks, &extent,
								    share_of(order));
	if (order->header.flags & DATA_FILLS) {
		int result = chunks_fill(chunks, &extent, order->payload.data);

		order->header.version = result > 0;
		return result > 0 ? 0 : result;
	}
	if ((order->header.flags & DATA_JOINERS) &&
	    !(layout->joining >> slot_in_group(layout, order->header.group, order->service->node) &
	      1))
		return 0;
	return chunks_write(chunks, &extent, order->payload.data);
}

/* The next node works while this one does. */
static int change_along_route(struct order *order)
{
	if (!route_goes_on(&order->header))
		return change(order);

	struct errand *errand = errand_new(order, order->payload.size);

	if (!errand)
		return -ENOBUFS;
	memcpy(errand_room(errand), order->payload.data, order->payload.size);
	errand_pass_on(errand, order->header);
	return errand_leave(errand, change(order));
}

/* It takes the way of the writes, and so stays in order with them. A joining slot starts empty. */
static int copy(struct order *order)
{
	struct errand *errand =
		errand_new(order, min_u64(order->header.size, DATA_MAX_PAYLOAD_BYTES));
	struct data_header write = order->header;
	struct extent extent = order_extent(order);

	if (!errand)
		return -ENOBUFS;

	int size = chunks_read(order->service->chunks, &extent, errand_room(errand));

	write.opcode = DATA_WRITE;
	write.flags = DATA_JOINERS;
	write.size = size > 0 ? coding_trim(errand_room(errand), size) : 0;
	if (write.size)
		errand_pass_on(errand, write);
	return errand_leave(errand, size < 0 ? size : 0);
}

static int sync_range(struct order *order)
{
	struct extent extent = order_extent(order);
	struct errand *errand = extent.size ? errand_new(order, 0) : NULL;

	if (!errand)
		return extent.size ? -ENOBUFS : 0;
	extent = is_coded(order) ? cells_span(extent) : extent;
	errand_sync(errand, &extent);
	return errand_leave(errand, 0);
}

static int find_next(struct order *order)
{
	struct chunks *chunks = order->service->chunks;
	struct extent extent = order_extent(order);
	int result = is_coded(order)
			     ? cells_next(chunks, &extent, share_of(order), &order->header.version)
			     : chunks_next(chunks, &extent, share_of(order));

	order->header.offset = extent.offset;
	order->header.size = extent.size;
	return result;
}

static int run_on_file(struct order *order)
{
	switch (order->header.opcode) {
	case DATA_READ:
		return read_data(order);
	case DATA_WRITE:
	case DATA_ZERO:
		return change_along_route(order);
	case DATA_SYNC:
		return sync_range(order);
	case DATA_COPY:
		return copy(order);
	case DATA_NEXT:
		return find_next(order);
	case DATA_LINK:
		return chunks_link(order->service->chunks, order->header.version,
				   &(struct extent){.id = order->header.id,
						    .generation = order->ticket.layout.generation});
	default:
		return coded_run(order);
	}
}

static int run_on_node(struct order *order)
{
	struct service *service = order->service;
	struct codec codec = encoder(order->room, DATA_STATUS_BYTES);
	struct data_space space = {0};
	struct status status = {0};
	int result = 0;

	switch (order->header.opcode) {
	case DATA_SPACE:
		result = chunks_space(service->chunks, &space);
		codec_data_space(&codec, &space);
		break;
	case DATA_STATUS:
		service->read_status(service->context, &status);
		status.has_latencies = false;
		codec_status(&codec, &status);
		break;
	case DATA_SCRUB:
		if (order->asker->claims.role == KEY_BOUND)
			return -EPERM;
		order->header.version = upkeep_order_scrub(service->upkeep);
		break;
	case DATA_PING:
		return service->upkeep->ready_us ? 0 : -EAGAIN;
	default:
		return -EOPNOTSUPP;
	}
	return result ?: (int)codec_done(&codec).size;
}

int order_admit(struct order *order)
{
	struct service *service = order->service;
	struct data_header *header = &order->header;
	uint64_t ready_us = service->upkeep->ready_us;

	if (!ready_us)
		return -EAGAIN;
	guard_forget(&service->guard, ready_us);
	if (header->offset > MAX_FILE_BYTES || header->size > MAX_FILE_BYTES - header->offset)
		return -EINVAL;
	return guard_check(&service->guard, &order->asker->claims, header, &order->ticket);
}

/* A scrub deals with what it finds itself. */
static bool is_scrubbing(const struct order *order)
{
	uint8_t opcode = order->header.opcode;

	return order->asker->claims.role == KEY_ADMIN &&
	       (opcode == DATA_READ || opcode == DATA_CELL_READ ||
		(order->header.flags & DATA_FILLS));
}

int order_run(struct order *order)
{
	struct service *service = order->service;
	struct data_header *header = &order->header;

	header->culprit = service->node;
	header->summed = 0;
	if (header->opcode < DATA_LINK)
		header->version = 0;
	if (header->opcode < DATA_READ)
		return run_on_node(order);
	if (order->payload.size != (data_opcode_has_payload(header->opcode) ? header->size : 0))
		return -EINVAL;

	int result = order_admit(order);

	if (result)
		return result;
	pthread_mutex_lock(&service->departure->lock);

	uint64_t damages = chunks_damages(service->chunks), offset = header->offset;

	result = id_shard(header->id) < service->departure->closed ? -EREMOTE : run_on_file(order);
	if ((result == -EIO || damages != chunks_damages(service->chunks)) &&
	    !is_scrubbing(order) && header->opcode != DATA_NEXT)
		upkeep_note_damage(service->upkeep, header->id, offset);
	pthread_mutex_unlock(&service->departure->lock);
	return result;
}

void order_conclude(struct order *order, int result)
{
	typeof(order->service->counted) *counted = &order->service->counted;
	struct data_header *header = &order->header;
	bool reads = header->opcode == DATA_READ || header->opcode == DATA_CELL_READ;

	counted->requests++;
	counted->failures += result < 0;
	counted->syncs += header->opcode == DATA_SYNC;
	if (result >= 0 && header->opcode >= DATA_READ) {
		counted->read_bytes += result;
		counted->written_bytes += order->payload.size;
	}
	if (header->opcode >= DATA_READ)
		latencies_add(&counted->latencies[reads ? LATENCY_READS : LATENCY_UPDATES],
			      clock_monotonic_us() - order->began_us, 1);
	header->status = result < 0 ? -result : 0;
	header->payload_bytes = result < 0 ? 0 : result;
}

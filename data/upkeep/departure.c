/*
 * A shard is closed on disk before it is copied, and counts as copied on disk before anyone is
 * told. So a copy that is repeated finds the same bytes, and none is repeated once the heir takes
 * writes.
 */
#include "data/upkeep/departure.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/access/link.h"
#include "client/control.h"
#include "common/membership/view.h"
#include "data/store/format.h"
#include "data/upkeep/chores.h"

#define PROGRESS_FILE "departure"
#define REPAIR_POLL_US (100 * US_PER_MS)
#define REPAIR_IDLE_POLLS 300
#define PIECES 32 /* in flight */

struct piece {
	struct transfer transfer;
	struct copy *copy;
	bool is_free;
	uint8_t data[DATA_MAX_PAYLOAD_BYTES];
};

struct copy {
	struct departure *departure;
	struct steward *steward;
	struct wire_ticket ticket; /* of the file in hand */
	uint16_t shard;
	uint8_t heir;
	struct error *error;
	int result;
	unsigned int next;
	struct piece pieces[PIECES];
};

int departure_load(struct departure *departure, struct error *error)
{
	char line[FORMAT_LINE_BYTES], *end;
	int result = format_read_line(departure->store, PROGRESS_FILE, line);

	pthread_mutex_init(&departure->lock, NULL);
	if (result == -ENOENT)
		return 0;

	unsigned long closed = strtoul(line, &end, 10), copied = strtoul(end, &end, 10);

	if (!result && (*end || !closed || closed > SHARDS || copied > closed))
		result = -EBADMSG;
	departure->closed = closed;
	departure->copied = copied;
	return result ? error_errno(error, -result, "%s/" PROGRESS_FILE, departure->store) : 0;
}

static int save(const struct departure *departure, uint16_t closed, uint16_t copied,
		struct error *error)
{
	char line[FORMAT_LINE_BYTES];

	snprintf(line, sizeof(line), "%u %u", closed, copied);

	int result = format_write_line(departure->store, PROGRESS_FILE, line);

	return result ? error_errno(error, -result, "%s/" PROGRESS_FILE, departure->store) : 0;
}

static void on_sent(struct transfer *transfer, int result)
{
	struct piece *piece = container_of(transfer, struct piece, transfer);
	struct copy *copy = piece->copy;

	piece->is_free = true;
	if (result && !copy->result)
		copy->result = error_errno(copy->error, -result, "data%u", copy->heir);
}

static struct piece *next_piece(struct copy *copy)
{
	struct piece *piece = &copy->pieces[copy->next++ % PIECES];

	connection_run(copy->steward->fs, &piece->is_free);
	if (!copy->result && steward_stops_within(copy->steward, 0))
		copy->result = error_set(copy->error, ECANCELED, "the node is stopping");
	return copy->result ? NULL : piece;
}

static void send_piece(struct piece *piece, uint8_t opcode, struct extent extent)
{
	piece->is_free = false;
	piece->transfer =
		(struct transfer){.header = {.opcode = opcode,
					     .id = extent.id,
					     .offset = extent.offset,
					     .size = extent.size,
					     .ticket = piece->copy->ticket},
				  .patience_us = piece->copy->steward->config->client.timeout_us,
				  .data = opcode == DATA_WRITE ? piece->data : NULL,
				  .done = on_sent};
	links_submit(connection_links(piece->copy->steward->fs), piece->copy->heir,
		     &piece->transfer);
}

/* What is dead, or has been left to other copies, stays behind. */
static bool takes_ticket(struct copy *copy, const struct extent *chunk)
{
	struct steward *steward = copy->steward;
	struct job job;
	int result = steward_warrant(steward, chunk->id, &job);
	const struct layout *layout = &job.reply.layout;

	if (result && result != -ESTALE && result != -ENODATA && !copy->result)
		copy->result =
			error_errno(copy->error, -result, "asking for inode %" PRIu64, chunk->id);
	if (result || layout_is_redundant(layout) || layout->generation != chunk->generation ||
	    !(view_slots_held(&steward->config->view, layout, chunk->id, HOST_BIT(steward->node)) &
	      layout_touched(layout, chunk->offset, 1)))
		return false;
	copy->ticket = ticket_encode(&(struct ticket){chunk->id, connection_key_id(steward->fs),
						      *layout, job.reply.grant});
	return true;
}

/* Zeros are left out, as the heir has nothing in their place. */
static int copy_chunk(void *context, const struct extent *chunk)
{
	struct copy *copy = context;
	struct piece *piece;

	if (!takes_ticket(copy, chunk))
		return copy->result;
	for (uint64_t done = 0; done < chunk->size && (piece = next_piece(copy));
	     done += DATA_MAX_PAYLOAD_BYTES) {
		struct extent extent = {chunk->id, chunk->generation, chunk->offset + done,
					min_u64(chunk->size - done, DATA_MAX_PAYLOAD_BYTES)};

		pthread_mutex_lock(&copy->departure->lock);

		int size = chunks_read(copy->departure->chunks, &extent, piece->data);

		pthread_mutex_unlock(&copy->departure->lock);
		if (size < 0)
			copy->result =
				error_set(copy->error, EIO,
					  "inode %" PRIu64 " has a chunk that cannot be read; "
					  "the node can leave once that file is deleted",
					  chunk->id);
		else if (!sodium_is_zero(piece->data, size))
			send_piece(piece, DATA_WRITE, extent);
	}
	piece = next_piece(copy);
	if (piece)
		send_piece(piece, DATA_SYNC, *chunk);
	return copy->result;
}

static int copy_shards(struct copy *copy, uint16_t first, uint16_t end)
{
	const struct view *view = &connection_engine(copy->steward->fs)->config->view;

	for (int i = 0; i < PIECES; i++) {
		copy->pieces[i].copy = copy;
		copy->pieces[i].is_free = true;
	}
	for (copy->shard = first; copy->shard < end && !copy->result; copy->shard++) {
		copy->heir = view_heir(view, copy->departure->node, copy->shard);

		int result = chunks_visit(copy->departure->chunks, copy->shard, copy_chunk, copy);

		if (result && !copy->result)
			copy->result =
				error_errno(copy->error, -result, "%s", copy->departure->store);
	}
	for (int i = 0; i < PIECES; i++)
		connection_run(copy->steward->fs, &copy->pieces[i].is_free);
	return copy->result;
}

/* Some files may be beyond repair, so it waits only while the others get fewer. */
static void await_repairs(struct steward *steward)
{
	uint64_t least = UINT64_MAX;

	for (int idle = 0;
	     least && idle < REPAIR_IDLE_POLLS && !steward_stops_within(steward, REPAIR_POLL_US);
	     idle++) {
		struct staleness staleness;
		uint64_t files = 0;

		if (control_staleness(steward->fs, STEWARD_TIMEOUT_US, &staleness))
			continue;
		FOR_EACH_BIT(node, steward->config->view.data)
			files += staleness.files[node];
		idle = files < least ? 0 : idle;
		least = min_u64(least, files);
	}
}

static int give_slots_away(struct steward *steward, struct error *error)
{
	uint64_t kept;
	int result = repair_evict(steward, steward->node, &kept);

	if (result == -EBUSY)
		return error_set(error, EBUSY,
				 "inode %" PRIu64 " cannot do without this node; "
				 "it can leave once that file is repaired or deleted",
				 kept);
	if (result)
		return error_errno(error, -result, "giving its slots to other nodes");
	await_repairs(steward);
	return 0;
}

int departure_copy(struct departure *departure, struct steward *steward, struct error *error)
{
	uint16_t end = steward->config->view.paused;

	if (departure->copied >= end)
		return 0;

	int result = departure->closed ? 0 : give_slots_away(steward, error);

	if (!result && departure->closed < end)
		result = save(departure, end, departure->copied, error);
	if (result)
		return result;
	pthread_mutex_lock(&departure->lock);
	departure->closed = max_u64(departure->closed, end);
	pthread_mutex_unlock(&departure->lock);

	struct copy *copy = must_alloc(sizeof(*copy));

	copy->departure = departure;
	copy->steward = steward;
	copy->error = error;
	result = copy_shards(copy, departure->copied, end)
			 ?: save(departure, departure->closed, end, error);
	free(copy);
	if (!result)
		departure->copied = end;
	return result;
}

/* Reads what the node holds, compares it with what the others do, and mends it in place. */
#include <errno.h>
#include <inttypes.h>

#include "common/base/log.h"
#include "data/store/chunk.h"
#include "data/upkeep/chores.h"

#define PIECE_BYTES (DATA_MAX_PAYLOAD_BYTES / BLOCK_BYTES * BLOCK_BYTES)
#define FILE_COST_BYTES (16 * KIB)

struct scrub {
	struct steward *steward;
	void (*tend)(struct steward *steward);
	struct kept_file file;
	unsigned int slot;
	uint16_t others; /* the group's current slots that answer */
	bool has_all;	 /* which are all of them */
};

static int pay(const struct scrub *scrub, uint64_t size_bytes)
{
	scrub->steward->upkeep->counted.scrubbed_bytes += size_bytes;
	return steward_pay(scrub->steward, size_bytes);
}

static void count(const struct scrub *scrub, bool is_mended, const char *what, uint64_t number)
{
	struct upkeep *upkeep = scrub->steward->upkeep;

	++*(is_mended ? &upkeep->counted.mended : &upkeep->counted.unmendable);
	if (is_mended)
		log_info("inode %" PRIu64 ": mended %s %" PRIu64, scrub->file.id, what, number);
	else
		log_error("inode %" PRIu64 ": nothing to mend %s %" PRIu64 " from", scrub->file.id,
			  what, number);
}

/* Copies */

static int digest(struct scrub *scrub, unsigned int slot, struct extent piece, uint64_t *hash)
{
	struct data_header read = {.opcode = DATA_READ,
				   .flags = DATA_DIGESTS,
				   .offset = piece.offset,
				   .size = piece.size};
	int result = kept_ask(&scrub->file, slot, &read);

	*hash = read.version;
	return result;
}

/* The node takes it only if the block is still damaged, and so has had no write since. */
static int mend_block(struct scrub *scrub, struct extent block)
{
	struct data_header fill = {.opcode = DATA_WRITE,
				   .flags = DATA_FILLS,
				   .offset = block.offset,
				   .size = block.size};
	int result = kept_run(&scrub->file, &(struct data_task){TASK_READ, block.offset, block.size,
								.data = scrub->steward->buffer})
			     ?: kept_ask(&scrub->file, scrub->slot, &fill);

	if (result == -EIO || (!result && fill.version))
		count(scrub, !result, "the block at byte", block.offset);
	return result == -EIO ? 0 : result;
}

/* It goes to the chunk's end, as a file that was cut short shows only there. */
static int mend_blocks(struct scrub *scrub, uint64_t offset)
{
	uint64_t end = offset - offset % CHUNK_BYTES + CHUNK_BYTES, hash;
	int result = 0;

	for (; offset < end && !result; offset += BLOCK_BYTES) {
		struct extent block = {.offset = offset,
				       .size = min_u64(end - offset, BLOCK_BYTES)};

		result = digest(scrub, scrub->slot, block, &hash);
		result = (result == -EIO ? mend_block(scrub, block) : result)
				 ?: pay(scrub, block.size);
	}
	return result;
}

/*
 * Sound copies differ if a chunk has vanished, or a writer has died half way. Data then wins over
 * none, and otherwise the earlier slot.
 */
static bool is_outvoted(struct scrub *scrub, struct extent piece, uint64_t own)
{
	FOR_EACH_BIT(slot, scrub->others) {
		uint64_t other;

		if (own && slot > scrub->slot)
			break;
		if (!digest(scrub, slot, piece, &other) && other)
			return other != own;
	}
	return false;
}

/* While a file is open, a write may be on its way between the copies. */
static int yield_if_outvoted(struct scrub *scrub, struct extent piece, uint64_t own)
{
	struct job job;

	if (scrub->file.is_open || !is_outvoted(scrub, piece, own))
		return 0;

	int result = steward_warrant(scrub->steward, scrub->file.id, &job);

	scrub->file.is_open = !result && job.reply.stamp;
	if (result || scrub->file.is_open || digest(scrub, scrub->slot, piece, &own) ||
	    !is_outvoted(scrub, piece, own))
		return result;
	result = steward_change(scrub->steward, scrub->file.id, CUSTODY_EXCLUDE,
				scrub->steward->node);
	count(scrub, !result, "the copy, which differs at byte", piece.offset);
	return -EALREADY;
}

static int check_copy(struct scrub *scrub, const struct kept_chunk *chunk)
{
	int result = 0;

	for (uint64_t done = 0, own; done < chunk->size && !result; done += PIECE_BYTES) {
		struct extent piece = {.offset = chunk->offset + done,
				       .size = min_u64(chunk->size - done, PIECE_BYTES)};

		result = digest(scrub, scrub->slot, piece, &own);
		if (result == -EIO)
			return mend_blocks(scrub, piece.offset);
		result = result ?: yield_if_outvoted(scrub, piece, own) ?: pay(scrub, piece.size);
	}
	return result;
}

/* Cells. Those that only differ are left alone while the file is open, as it may be being cut. */

static int check_cells(struct scrub *scrub, const struct kept_chunk *chunk)
{
	FOR_EACH_BIT(place, chunk->rows) {
		uint64_t row = chunk->offset / CELL_BYTES + place;
		struct data_header read = {
			.opcode = DATA_CELL_READ, .offset = row * CELL_BYTES, .size = CELL_BYTES};
		int result = kept_ask(&scrub->file, scrub->slot, &read);
		bool is_damaged = result == -EIO;

		if (is_damaged ||
		    (!result && scrub->has_all && (!scrub->file.is_open || !read.version))) {
			result = kept_mend_row(&scrub->file, row, is_damaged);
			if (result > 0 || result == -EBADMSG || result == -EIO)
				count(scrub, result > 0, "row", row);
			result = result > 0 || result == -EBADMSG || result == -EIO ? 0 : result;
		}
		result = result ?: pay(scrub, max_u64(read.payload_bytes, BLOCK_BYTES));
		if (result)
			return result;
	}
	return 0;
}

/* Files */

static int next_chunk(struct scrub *scrub, struct kept_chunk *chunk)
{
	struct kept_chunk last = *chunk;

	if (scrub->others && !kept_next(&scrub->file, scrub->others | SLOT_BIT(scrub->slot), chunk))
		return 0;
	scrub->has_all &= !scrub->others;
	scrub->others = 0;
	*chunk = last;
	return kept_next(&scrub->file, SLOT_BIT(scrub->slot), chunk);
}

static int check_slot(struct scrub *scrub, uint64_t start, uint64_t end)
{
	const struct layout *layout = kept_layout(&scrub->file);
	struct kept_chunk chunk = {.offset = start};
	int result = 0;

	scrub->others = layout_current(layout) & ~SLOT_BIT(scrub->slot) &
			layout_group(layout, scrub->slot / policy_width(layout->policy));
	scrub->has_all = true;
	while (!result && !(result = next_chunk(scrub, &chunk)) && chunk.size &&
	       chunk.offset < end) {
		result = (layout_is_coded(layout) ? check_cells : check_copy)(scrub, &chunk);
		if (scrub->tend)
			scrub->tend(scrub->steward);
	}
	return result;
}

/* Only the loss of a worker, or of the node itself, ends a scrub. */
static int check_file(struct scrub *scrub, uint64_t id, const struct damage *damage)
{
	int result = steward_pay(scrub->steward, FILE_COST_BYTES)
			     ?: kept_open(&scrub->file, scrub->steward, id);

	if (result)
		return result == -ESTALE || result == -ENODATA ? 0 : result;

	uint64_t chunk_bytes = kept_chunk_bytes(&scrub->file);
	uint64_t start = damage ? damage->offset - damage->offset % chunk_bytes : 0;

	FOR_EACH_BIT(slot,
		     kept_own_slots(&scrub->file) & layout_current(kept_layout(&scrub->file))) {
		scrub->slot = slot;
		result = result
				 ?: check_slot(scrub, start,
					       damage ? start + chunk_bytes : UINT64_MAX);
	}
	kept_close(&scrub->file);
	return result == -ECANCELED || result == -ETIMEDOUT ? result : 0;
}

static int visit_file(void *scrub, uint64_t id)
{
	return check_file(scrub, id, NULL);
}

/* Only this thread makes the node join a file, so what is not its own now stays so meanwhile. */
static int free_if_evicted(void *context, uint64_t id)
{
	struct scrub *scrub = context;
	int result = steward_pay(scrub->steward, BLOCK_BYTES)
			     ?: kept_open(&scrub->file, scrub->steward, id);

	if (result)
		return result == -ESTALE || result == -ENODATA ? 0 : result;
	if (layout_is_redundant(kept_layout(&scrub->file)) && !kept_own_slots(&scrub->file))
		chunks_delete(scrub->steward->chunks, id);
	kept_close(&scrub->file);
	scrub->tend(scrub->steward);
	return 0;
}

int scrub_all(struct steward *steward, void (*tend)(struct steward *steward))
{
	struct scrub scrub = {steward, .tend = tend};
	int result = steward_census(steward, (struct census){steward->node, .since_ns = INT64_MIN},
				    visit_file, &scrub);

	for (unsigned int bucket = 0; bucket < CHUNKS_BUCKETS && !result; bucket++)
		result = chunks_list(steward->chunks, bucket, free_if_evicted, &scrub);
	return result;
}

int scrub_damage(struct steward *steward, const struct damage *damage)
{
	return check_file(&(struct scrub){.steward = steward}, damage->id, damage);
}

/*
 * A stale node joins the file, from when on it gets every write. It then empties its part, has the
 * rest copied or rebuilt while the writers go on, and is current again.
 */
#include <errno.h>
#include <inttypes.h>

#include "common/base/log.h"
#include "common/membership/view.h"
#include "data/upkeep/chores.h"

#define FILE_COST_BYTES (16 * KIB)

static uint16_t sources_of(const struct kept_file *file, unsigned int group)
{
	return layout_current(kept_layout(file)) & layout_group(kept_layout(file), group);
}

static int pay(struct kept_file *file, uint64_t size_bytes)
{
	file->steward->upkeep->counted.repaired_bytes += size_bytes;
	if (!(kept_own_slots(file) & kept_layout(file)->joining))
		return -EAGAIN;
	return steward_pay(file->steward, size_bytes);
}

static int copy_chunk(struct kept_file *file, const struct kept_chunk *chunk)
{
	int result = 0;

	for (uint64_t done = 0; done < chunk->size && !result; done += DATA_MAX_PAYLOAD_BYTES) {
		struct data_task task = {
			TASK_MEND, chunk->offset + done,
			.size = min_u64(chunk->size - done, DATA_MAX_PAYLOAD_BYTES)};

		result = kept_run(file, &task) ?: pay(file, task.size);
	}
	return result;
}

/* A row that is lost stays so. It must not keep the rest of the file from its parity. */
static int rebuild_chunk(struct kept_file *file, const struct kept_chunk *chunk)
{
	FOR_EACH_BIT(place, chunk->rows) {
		uint64_t row = chunk->offset / CELL_BYTES + place;
		int result = kept_mend_row(file, row, true);

		if (result == -EBADMSG) {
			log_error("row %" PRIu64 " of inode %" PRIu64 " cannot be rebuilt", row,
				  file->id);
			file->steward->upkeep->counted.unmendable++;
		} else if (result < 0) {
			return result;
		}
		result = pay(file, layout_row_bytes(kept_layout(file)));
		if (result)
			return result;
	}
	return 0;
}

/* The empty sync tells every node of the new epoch, so that no write can leave this one out. */
static int repair_slot(struct kept_file *file, unsigned int slot)
{
	unsigned int group = slot / policy_width(kept_layout(file)->policy);
	struct kept_chunk chunk = {0};
	int result = kept_run(file, &(struct data_task){TASK_SYNC, .group = group})
			     ?: kept_ask(file, slot,
					 &(struct data_header){.opcode = DATA_ZERO,
							       .size = MAX_FILE_BYTES});

	while (!result &&
	       !(result = sources_of(file, group) ? kept_next(file, sources_of(file, group), &chunk)
						  : -EIO) &&
	       chunk.size)
		result = (layout_is_coded(kept_layout(file)) ? rebuild_chunk : copy_chunk)(file,
											   &chunk);
	return result
		       ?: kept_ask(file, slot,
				   &(struct data_header){.opcode = DATA_SYNC,
							 .size = MAX_FILE_BYTES});
}

/* What cannot be repaired now does not hold up the other files. */
static int repair_file(void *context, uint64_t id)
{
	struct steward *steward = context;
	struct kept_file file;
	int result = steward_pay(steward, FILE_COST_BYTES)
			     ?: steward_change(steward, id, CUSTODY_JOIN, steward->node)
			     ?: kept_open(&file, steward, id);

	if (result)
		return result == -ECANCELED || result == -ETIMEDOUT ? result : 0;

	uint8_t width = policy_width(kept_layout(&file)->policy);

	FOR_EACH_BIT(slot, kept_own_slots(&file) & kept_layout(&file)->joining)
		result = result ?: repair_slot(&file, slot);
	if (width != policy_width(kept_layout(&file)->policy))
		result = result ?: -EAGAIN;
	kept_close(&file);
	if (!result && !steward_change(steward, id, CUSTODY_FINISH, steward->node))
		steward->upkeep->counted.repaired_files++;
	else if (result && result != -ECANCELED && result != -ESTALE && result != -EAGAIN)
		log_warning("inode %" PRIu64 " cannot be repaired for now: %s", id,
			    strerror(-result));
	return result == -ECANCELED ? result : 0;
}

int repair_all(struct steward *steward)
{
	return steward_census(steward, (struct census){steward->node, .only_stale = true},
			      repair_file, steward);
}

struct eviction {
	struct steward *steward;
	uint8_t node;
	uint64_t kept;
};

/* A single copy has no other source. It goes to an heir, or nowhere. */
static int evict_file(void *context, uint64_t id)
{
	struct eviction *eviction = context;
	struct job job;
	int result = steward_change(eviction->steward, id, CUSTODY_EVICT, eviction->node);

	if (result == -EBUSY) {
		result = steward_warrant(eviction->steward, id, &job);
		if (!result && layout_is_redundant(&job.reply.layout) &&
		    (layout_slots_of(&job.reply.layout, HOST_BIT(eviction->node)) &
		     layout_live(&job.reply.layout)))
			eviction->kept = id;
	}
	return result == -ESTALE || result == -ENODATA ? 0 : result;
}

int repair_evict(struct steward *steward, uint8_t node, uint64_t *kept)
{
	struct eviction eviction = {steward, node, 0};
	int result = steward_census(steward, (struct census){node, .since_ns = INT64_MIN},
				    evict_file, &eviction);

	*kept = eviction.kept;
	return result ?: eviction.kept ? -EBUSY : 0;
}

/* Lookups pay for the scan in steps, which bounds both a pause and the work that can be wasted. */
#include "mds/store/read_ahead.h"

#include <string.h>

#define LOOKUPS_PER_STEP 16
#define ROWS_PER_STEP 512

struct step {
	struct read_ahead *ahead;
	struct generation *active;
	const struct generation *frozen;
	uint8_t kind;
	unsigned int rows;
};

static bool cache_row(void *context, struct bytes encoded, struct bytes value)
{
	struct step *step = context;
	struct key key;

	if (!key_decode(&key, step->kind, encoded) || value.size > RECORD_MAX_BYTES)
		return false;
	generation_prefetch(step->frozen, &key);
	if (!generation_find(step->active, &key) && !generation_find(step->frozen, &key))
		generation_cache(step->active, &key, value);
	if (++step->rows < ROWS_PER_STEP)
		return true;
	step->ahead->cursor_size = encoded.size;
	memcpy(step->ahead->cursor, encoded.data, encoded.size);
	return false;
}

/* Damage is left for the lookup that needs the record to report. */
static void take_step(struct step *step, struct disk *disk)
{
	struct read_ahead *ahead = step->ahead;
	struct key bound = {.kind = step->kind, .shard = ahead->shard + 1};
	uint8_t first[KEY_MAX_ENCODED_BYTES], limit[KEY_MAX_ENCODED_BYTES];

	memcpy(first, ahead->cursor, ahead->cursor_size);
	disk->ops->scan(disk, step->kind, (struct bytes){first, ahead->cursor_size},
			(struct bytes){limit, key_encode(&bound, limit)}, cache_row, step);
	if (step->rows == ROWS_PER_STEP)
		return;
	bound.shard = ahead->shard;
	ahead->cursor_size = key_encode(&bound, ahead->cursor);
	ahead->passes++;
}

void read_ahead_after(struct read_ahead *ahead, const struct key *key, struct disk *disk,
		      struct generation *active, const struct generation *frozen)
{
	/* A directory's names come in their order, and their inodes in none. */
	unsigned int passes = key->kind == RECORD_INODE ? 2 : 1;

	if (ahead->shard != key->shard) {
		ahead->shard = key->shard;
		ahead->streak = ahead->passes = 0;
	}
	if (++ahead->streak % LOOKUPS_PER_STEP || ahead->passes == passes)
		return;
	if (ahead->streak == LOOKUPS_PER_STEP)
		ahead->cursor_size = key_encode(key, ahead->cursor);
	take_step(&(struct step){ahead, active, frozen, key->kind, 0}, disk);
}

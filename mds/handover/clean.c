/* Deletes the records of the shards that a change has taken from this worker. */
#include "mds/handover/handover.h"

#define KEYS_BYTES (32 * KIB) /* for one request, so that clients do not wait long */

static bool is_full(const struct codec *keys)
{
	return codec_left(keys) < sizeof(struct key) + NAME_MAX_BYTES;
}

static bool add_key(void *context, const struct key *key, struct bytes value)
{
	struct codec *keys = context;
	struct key copy = *key;

	(void)value;
	codec_key(keys, &copy);
	return !is_full(keys);
}

static bool was_taken(const struct worker *worker, uint16_t shard)
{
	return worker->placement.shard_worker[shard] != worker->number &&
	       placement_choose(worker->config, worker->config->view.from, shard) == worker->number;
}

int handover_clean(struct worker *worker)
{
	struct key *at = &worker->handover->cleaned;
	uint8_t buffer[KEYS_BYTES];
	struct codec keys = encoder(buffer, sizeof(buffer));
	int refusal = store_admit(worker->store, STORE_FINISH_WORK);

	if (refusal)
		return refusal == -EAGAIN ? 0 : refusal;
	at->name = worker->handover->cleaned_name;
	while (at->shard < SHARDS) {
		if (was_taken(worker, at->shard) &&
		    store_scan(worker->store, at, UINT64_MAX, add_key, &keys))
			return -EIO;
		if (is_full(&keys))
			break;
		*at = (struct key){.name = at->name,
				   .shard = at->shard + (at->kind + 1) / RECORD_KINDS,
				   .kind = (at->kind + 1) % RECORD_KINDS};
	}

	struct key key = *at;

	for (keys = decoder(codec_done(&keys)); codec_left(&keys) > 0;) {
		codec_key(&keys, &key);
		store_delete(worker->store, &key);
	}
	if (at->shard == SHARDS)
		return 1;
	*at = key;
	at->name = memcpy(worker->handover->cleaned_name, key.name, key.name_size);
	return 0;
}

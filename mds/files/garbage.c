/* A record for each dead inode and each node that may hold its chunks, with the event of its death.
 */
#include "mds/files/garbage.h"

#include "mds/core/serial.h"
#include "mds/recovery/sync.h"

struct garbage {
	/* Asking an idle worker costs no scan. */
	uint16_t empty_shards[MAX_HOSTS]; /* in a row, since the last addition */
	uint16_t next_shard[MAX_HOSTS];
};

struct listing {
	const struct worker *worker;
	struct codec *ids;
	size_t found;
};

void garbage_add(struct worker *worker, uint8_t node, uint64_t id)
{
	struct extra_name name;
	struct key key = chore_key(&name, chore_owner(CHORE_FREE, node), id);
	uint64_t event = htole64(serial_next_event(worker));

	store_put(worker->store, &key, (struct bytes){&event, sizeof(event)});
	worker->garbage->empty_shards[node] = 0;
}

void garbage_remove(struct worker *worker, uint8_t node, uint64_t id)
{
	struct extra_name name;
	struct key key = chore_key(&name, chore_owner(CHORE_FREE, node), id);

	store_delete(worker->store, &key);
}

static bool list_one(void *context, const struct key *key, struct bytes value)
{
	struct listing *listing = context;
	struct codec codec = decoder(value);
	uint64_t event;

	codec_u64(&codec, &event);
	if (key->name_size == 1 + sizeof(uint64_t) && sync_covers_event(listing->worker, event))
		codec_raw(listing->ids, (void *)(key->name + 1), sizeof(uint64_t));
	return ++listing->found < GARBAGE_MAX_IDS;
}

int garbage_list(struct worker *worker, uint8_t node, struct codec *ids)
{
	uint16_t *empty = &worker->garbage->empty_shards[node];
	uint16_t *shard = &worker->garbage->next_shard[node];
	struct listing listing = {worker, ids, 0};

	for (int i = 0; i < SHARDS && *empty < SHARDS && listing.found < GARBAGE_MAX_IDS; i++) {
		struct key after = {chore_owner(CHORE_FREE, node), 0, "", *shard, RECORD_EXTRA, 0};
		size_t before = listing.found;

		if (worker->placement.shard_worker[*shard] == worker->number &&
		    store_scan(worker->store, &after, after.id, list_one, &listing))
			return -EIO;
		*empty = listing.found == before ? *empty + 1 : 0;
		*shard = (*shard + 1) % SHARDS;
	}
	return 0;
}

static void open_garbage(struct worker *worker)
{
	worker->garbage = must_alloc(sizeof(*worker->garbage));
}

static void close_garbage(struct worker *worker)
{
	free(worker->garbage);
}

const struct module garbage_module = {.open = open_garbage, .close = close_garbage};

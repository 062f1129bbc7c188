/* Encodes and decodes the namespace's records on their way to and from the store. */
#include "mds/core/records.h"

struct records {
	uint64_t inode_counts[SHARDS];
};

int target_get(struct worker *worker, const struct key *key, struct target *target)
{
	struct bytes value;
	int result = store_get(worker->store, key, &value);

	if (result)
		return result;

	struct codec codec = decoder(value);

	codec_target(&codec, target);
	return codec_is_complete(&codec) ? 0 : -EIO;
}

void target_put(struct worker *worker, const struct key *key, struct target target)
{
	uint8_t value[sizeof(target)];
	struct codec codec = encoder(value, sizeof(value));

	codec_target(&codec, &target);
	store_put(worker->store, key, codec_done(&codec));
}

int inode_get(struct worker *worker, uint64_t id, struct inode *inode)
{
	struct key key = inode_key(id);
	struct bytes value;
	int result = store_get(worker->store, &key, &value);

	if (result)
		return result;

	struct codec codec = decoder(value);

	codec_inode(&codec, inode);
	return codec_is_complete(&codec) && inode->attributes.id == id ? 0 : -EIO;
}

void inode_put(struct worker *worker, struct inode *inode)
{
	uint8_t value[INODE_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));
	struct key key = inode_key(inode->attributes.id);

	codec_inode(&codec, inode);
	store_put(worker->store, &key, codec_done(&codec));
}

static void note_count(struct worker *worker, uint16_t shard)
{
	note_write(worker, NOTE_INODE_COUNT,
		   &(struct note){.numbers = {shard, worker->records->inode_counts[shard]}});
}

static void dump(struct worker *worker)
{
	for (uint16_t shard = 0; shard < SHARDS; shard++)
		if (worker->records->inode_counts[shard])
			note_count(worker, shard);
}

void inode_add(struct worker *worker, struct inode *inode)
{
	inode_put(worker, inode);
	worker->records->inode_counts[id_shard(inode->attributes.id)]++;
	note_count(worker, id_shard(inode->attributes.id));
}

void inode_delete(struct worker *worker, uint64_t id)
{
	uint64_t *count = &worker->records->inode_counts[id_shard(id)];
	struct key key = inode_key(id);

	store_delete(worker->store, &key);
	*count -= *count > 0;
	note_count(worker, id_shard(id));
}

uint64_t inode_count(const struct worker *worker)
{
	uint64_t count = 0;

	for (uint16_t shard = 0; shard < SHARDS; shard++)
		if (worker->placement.shard_worker[shard] == worker->number)
			count += worker->records->inode_counts[shard];
	return count;
}

bool record_found(struct worker *worker, int result)
{
	if (result == -EIO && !worker->failure)
		worker->failure =
			error_set(&worker->error, EIO,
				  "a record cannot be read from the store; check its disk");
	return result == 0;
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	(void)type;
	worker->records->inode_counts[id_shard(note->numbers[0])] = note->numbers[1];
	return true;
}

static void open_records(struct worker *worker)
{
	worker->records = must_alloc(sizeof(*worker->records));
}

static void close_records(struct worker *worker)
{
	free(worker->records);
}

const struct module records_module = {
	.open = open_records,
	.close = close_records,
	.note_mask = NOTE_BIT(NOTE_INODE_COUNT),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
};

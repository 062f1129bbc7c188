/* Encodes and decodes the namespace's records on their way to and from the store. */
#include "mds/core/records.h"

struct records {
	uint64_t inode_count;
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

static void dump(struct worker *worker)
{
	note_write(worker, NOTE_INODE_COUNT, &(struct note){.numbers = {inode_count(worker)}});
}

void inode_add(struct worker *worker, struct inode *inode)
{
	inode_put(worker, inode);
	worker->records->inode_count++;
	dump(worker);
}

void inode_delete(struct worker *worker, uint64_t id)
{
	struct key key = inode_key(id);

	store_delete(worker->store, &key);
	worker->records->inode_count -= worker->records->inode_count > 0;
	dump(worker);
}

uint64_t inode_count(const struct worker *worker)
{
	return worker->records->inode_count;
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
	worker->records->inode_count = note->numbers[0];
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
};

/* Keys as bytes: shard and id, then for all but inodes hash and name; numbers are big-endian. */
#include "mds/store/key.h"

#include <endian.h>
#include <string.h>

struct __attribute__((packed, may_alias)) encoded_key {
	uint16_t shard;
	uint64_t id;
	uint64_t hash;
	char name[];
};

#define INODE_KEY_BYTES offsetof(struct encoded_key, hash)

int key_compare(const struct key *a, const struct key *b)
{
	size_t common = min_u64(a->name_size, b->name_size);
	int order;

	if (a->id != b->id)
		return a->id < b->id ? -1 : 1;
	if (a->hash != b->hash)
		return a->hash < b->hash ? -1 : 1;
	order = common ? memcmp(a->name, b->name, common) : 0;
	return order ? order : a->name_size - b->name_size;
}

size_t key_encode(const struct key *key, uint8_t out[KEY_MAX_ENCODED_BYTES])
{
	struct encoded_key *encoded = (struct encoded_key *)out;

	encoded->shard = htobe16(key->shard);
	encoded->id = htobe64(key->id);
	if (key->kind == RECORD_INODE)
		return INODE_KEY_BYTES;
	encoded->hash = htobe64(key->hash);
	if (key->name_size)
		memcpy(encoded->name, key->name, key->name_size);
	return sizeof(*encoded) + key->name_size;
}

bool key_decode(struct key *key, uint8_t kind, struct bytes bytes)
{
	const struct encoded_key *encoded = bytes.data;

	*key = (struct key){.kind = kind, .name = ""};
	if (kind == RECORD_INODE) {
		if (bytes.size != INODE_KEY_BYTES)
			return false;
	} else {
		if (bytes.size < sizeof(*encoded) || bytes.size > KEY_MAX_ENCODED_BYTES)
			return false;
		key->hash = be64toh(encoded->hash);
		key->name = encoded->name;
		key->name_size = bytes.size - sizeof(*encoded);
	}
	key->shard = be16toh(encoded->shard);
	key->id = be64toh(encoded->id);
	return kind < RECORD_KINDS && key->shard < SHARDS;
}

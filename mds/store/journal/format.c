/* Encodes and checks the parts of a journal segment. */
#include "mds/store/journal/format.h"

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <string.h>
#include <xxhash.h>

#include "mds/store/key.h"
#include "mds/store/store.h"

#define MAGIC "SwFSjrnl"

struct __attribute__((packed, may_alias)) stored_header {
	char magic[8];
	uint32_t version;
	uint32_t closed;
	uint64_t number;
	uint64_t previous_bytes;
	uint64_t dump_end;
	uint64_t synced_bytes;
	uint64_t unused;
	uint64_t checksum;
};

struct __attribute__((packed, may_alias)) stored_frame {
	uint64_t checksum; /* of all that follows it */
	uint32_t size;
};

struct __attribute__((packed, may_alias)) stored_change {
	uint8_t op;
	uint8_t type; /* of the note, or the kind of the record */
	uint16_t key_size;
	uint16_t value_size;
	uint8_t bytes[];
};

_Static_assert(sizeof(struct stored_header) == SEGMENT_HEADER_BYTES, "format");
_Static_assert(sizeof(struct stored_frame) == FRAME_HEADER_BYTES, "format");
_Static_assert(sizeof(struct stored_change) == CHANGE_HEADER_BYTES, "format");

static uint64_t header_checksum(const struct stored_header *stored)
{
	return htole64(XXH3_64bits(stored, offsetof(struct stored_header, checksum)));
}

void header_encode(const struct segment_header *header, uint8_t out[SEGMENT_HEADER_BYTES])
{
	struct stored_header stored = {
		.version = htole32(STORE_FORMAT_VERSION),
		.closed = htole32(header->closed),
		.number = htole64(header->number),
		.previous_bytes = htole64(header->previous_bytes),
		.dump_end = htole64(header->dump_end),
		.synced_bytes = htole64(header->synced_bytes),
	};

	memcpy(stored.magic, MAGIC, sizeof(stored.magic));
	stored.checksum = header_checksum(&stored);
	memcpy(out, &stored, sizeof(stored));
}

int header_decode(struct segment_header *header, const uint8_t in[SEGMENT_HEADER_BYTES],
		  struct error *error)
{
	const struct stored_header *stored = (const struct stored_header *)in;

	if (memcmp(stored->magic, MAGIC, sizeof(stored->magic)) != 0)
		return error_set(error, EBADMSG, "not a SwitchFS journal");
	if (le32toh(stored->version) != STORE_FORMAT_VERSION)
		return error_set(error, EPROTONOSUPPORT,
				 "format version %u, but this program reads version %u; run the "
				 "release that wrote it",
				 le32toh(stored->version), STORE_FORMAT_VERSION);
	if (stored->checksum != header_checksum(stored))
		return error_set(error, EBADMSG, "the header is damaged");
	*header = (struct segment_header){
		.number = le64toh(stored->number),
		.previous_bytes = le64toh(stored->previous_bytes),
		.dump_end = le64toh(stored->dump_end),
		.synced_bytes = le64toh(stored->synced_bytes),
		.closed = stored->closed != 0,
	};
	return 0;
}

uint64_t frame_size(const uint8_t *frame)
{
	return le32toh(((const struct stored_frame *)frame)->size);
}

static uint64_t frame_checksum(const uint8_t *frame, uint64_t segment, uint64_t offset)
{
	size_t skipped = offsetof(struct stored_frame, size);

	return htole64(XXH3_64bits_withSeed(frame + skipped, frame_size(frame) - skipped,
					    (segment << 32) + offset));
}

void frame_seal(uint8_t *frame, size_t size, uint64_t segment, uint64_t offset)
{
	struct stored_frame *stored = (struct stored_frame *)frame;

	assert(size <= UINT32_MAX);
	stored->size = htole32(size);
	stored->checksum = frame_checksum(frame, segment, offset);
}

bool frame_is_intact(const uint8_t *frame, uint64_t segment, uint64_t offset)
{
	return frame_size(frame) > FRAME_HEADER_BYTES &&
	       ((const struct stored_frame *)frame)->checksum ==
		       frame_checksum(frame, segment, offset);
}

size_t change_encode(const struct change *change, uint8_t *out)
{
	struct stored_change *stored = (struct stored_change *)out;
	size_t key_size = change->op == CHANGE_NOTE ? 0 : key_encode(&change->key, stored->bytes);

	stored->op = change->op;
	stored->type = change->op == CHANGE_NOTE ? change->note_type : change->key.kind;
	stored->key_size = htole16(key_size);
	stored->value_size = htole16(change->value.size);
	if (change->value.size)
		memcpy(stored->bytes + key_size, change->value.data, change->value.size);
	return sizeof(*stored) + key_size + change->value.size;
}

bool change_decode(struct change *change, struct bytes *rest)
{
	const struct stored_change *stored = rest->data;
	size_t key_size, value_size, size;

	if (rest->size < sizeof(*stored))
		return false;
	key_size = le16toh(stored->key_size);
	value_size = le16toh(stored->value_size);
	size = sizeof(*stored) + key_size + value_size;
	if (size > rest->size)
		return false;
	*rest = (struct bytes){(const uint8_t *)rest->data + size, rest->size - size};

	change->op = stored->op;
	change->note_type = stored->type;
	change->value = (struct bytes){stored->bytes + key_size, value_size};
	if (stored->op == CHANGE_NOTE)
		return !key_size && value_size <= NOTE_MAX_BYTES;
	if (stored->op != CHANGE_PUT && stored->op != CHANGE_DELETE)
		return false;
	return value_size <= RECORD_MAX_BYTES &&
	       key_decode(&change->key, stored->type, (struct bytes){stored->bytes, key_size});
}

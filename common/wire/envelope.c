/* Builds, seals and checks envelopes. The tag is SipHash-2-4 with 128 bits of output. */
#include "common/wire/envelope.h"

#include <assert.h>
#include <sodium.h>

#define SIZE_OFFSET 2

static void codec_address(struct codec *codec, struct address *address)
{
	codec_varint32(codec, &address->ip);
	codec_u16(codec, &address->port);
}

static void codec_forwarding(struct codec *codec, struct envelope *envelope)
{
	codec_address(codec, &envelope->address);
	codec_u64(codec, &envelope->borrower);
	codec_varint(codec, &envelope->queried);
	codec_u8(codec, &envelope->tracker);
	codec_varint32(codec, &envelope->epoch);
	codec_bool(codec, &envelope->is_clean);
}

static void codec_envelope(struct codec *codec, struct envelope *envelope, uint16_t *size)
{
	uint8_t magic = ENVELOPE_MAGIC, version = WIRE_VERSION;

	codec_u8(codec, &magic);
	codec_u8(codec, &version);
	codec_u16(codec, size);
	codec_u8(codec, &envelope->kind);
	codec_u16(codec, &envelope->node);
	codec_require(codec, magic == ENVELOPE_MAGIC && version == WIRE_VERSION);

	switch (envelope->kind) {
	case ENVELOPE_REQUESTS:
	case ENVELOPE_FORWARDED:
		codec_u64(codec, &envelope->session);
		codec_u64(codec, &envelope->claims.id);
		codec_u8(codec, &envelope->claims.role);
		codec_varint32(codec, &envelope->claims.uid);
		codec_varint32(codec, &envelope->claims.gid);
		codec_varint(codec, &envelope->view);
		if (envelope->kind == ENVELOPE_FORWARDED)
			codec_forwarding(codec, envelope);
		break;
	case ENVELOPE_CACHED:
		codec_u64(codec, &envelope->session);
		codec_address(codec, &envelope->address);
		codec_bool(codec, &envelope->is_leaving);
		break;
	case ENVELOPE_REPLIES:
		codec_u64(codec, &envelope->session);
		codec_u64(codec, &envelope->clock_us);
		codec_u8(codec, &envelope->tracker);
		break;
	case ENVELOPE_PEER:
		codec_u16(codec, &envelope->to);
		codec_varint(codec, &envelope->incarnation);
		codec_varint(codec, &envelope->to_incarnation);
		break;
	case ENVELOPE_REFUSAL:
	case ENVELOPE_VIEW:
	case ENVELOPE_LOANS:
		codec_u64(codec, &envelope->session);
		break;
	default:
		codec_require(codec, false);
	}
}

void datagram_init(struct datagram *datagram, const struct dirty_header *header)
{
	datagram->codec = encoder(datagram->data, DATAGRAM_MAX_BYTES - ENVELOPE_TAG_BYTES);
	datagram->envelope = NULL;
	if (header)
		datagram_add(datagram, (struct bytes){header, sizeof(*header)});
}

void datagram_open(struct datagram *datagram, const struct envelope *envelope)
{
	struct envelope copy = *envelope;
	uint16_t size = 0;

	assert(datagram->codec.at < datagram->codec.end);
	datagram->envelope = datagram->codec.at;
	codec_envelope(&datagram->codec, &copy, &size);
}

void datagram_enlarge(struct datagram *datagram)
{
	datagram->codec.end = datagram->data + sizeof(datagram->data) - ENVELOPE_TAG_BYTES;
}

bool datagram_add(struct datagram *datagram, struct bytes messages)
{
	if (messages.size > codec_left(&datagram->codec))
		return false;
	codec_raw(&datagram->codec, (void *)messages.data, messages.size);
	return true;
}

bool datagram_add_first(struct datagram *datagram, struct bytes messages)
{
	if (datagram_add(datagram, messages))
		return true;
	datagram_enlarge(datagram);
	datagram_add(datagram, messages);
	return false;
}

struct bytes datagram_seal(struct datagram *datagram, const uint8_t *key)
{
	uint8_t *tag = datagram->codec.at;
	uint16_t size = tag - datagram->envelope;
	struct codec size_field = encoder(datagram->envelope + SIZE_OFFSET, sizeof(size));

	assert(!datagram->codec.failed);
	codec_u16(&size_field, &size);
	if (key)
		crypto_shorthash_siphashx24(tag, datagram->envelope, size, key);
	else
		memset(tag, 0, ENVELOPE_TAG_BYTES);

	datagram->codec.at += ENVELOPE_TAG_BYTES;
	datagram->envelope = NULL;
	return codec_done(&datagram->codec);
}

bool envelope_take(struct bytes *datagram, struct received *received)
{
	struct codec codec = decoder(*datagram);
	uint16_t size;

	received->header = (struct envelope){0};
	codec_envelope(&codec, &received->header, &size);

	size_t header_size = codec_done(&codec).size, whole_size = size + ENVELOPE_TAG_BYTES;

	if (codec.failed || size < header_size || whole_size > datagram->size)
		return false;

	received->sealed = (struct bytes){codec.start, size};
	received->messages = (struct bytes){codec.at, size - header_size};
	*datagram = (struct bytes){codec.start + whole_size, datagram->size - whole_size};
	return true;
}

bool envelope_is_authentic(const struct received *received, const uint8_t *key)
{
	const uint8_t *sealed = received->sealed.data;
	uint8_t tag[ENVELOPE_TAG_BYTES];

	if (!key)
		return true;
	crypto_shorthash_siphashx24(tag, sealed, received->sealed.size, key);
	return crypto_verify_16(tag, sealed + received->sealed.size) == 0;
}

/* Encodes data messages, and tags each with Poly1305 under a key of its own. */
#include "common/data/message.h"

#include <assert.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sodium.h>

#define PROBE_INTERVAL_S 5

static void codec_u32(struct codec *codec, uint32_t *value)
{
	uint32_t little = codec->encoding ? htole32(*value) : 0;

	codec_raw(codec, &little, sizeof(little));
	*value = le32toh(little);
}

static void codec_header(struct codec *codec, struct data_header *header)
{
	codec_u8(codec, &header->protocol);
	codec_u8(codec, &header->opcode);
	codec_u8(codec, &header->flags);
	codec_u8(codec, &header->status);
	codec_u8(codec, &header->culprit);
	codec_u8(codec, &header->group);
	codec_u8(codec, &header->cell);
	codec_u16(codec, &header->summed);
	codec_u32(codec, &header->patience_ms);
	codec_u32(codec, &header->epoch);
	codec_u32(codec, &header->payload_bytes);
	codec_u64(codec, &header->serial);
	codec_u64(codec, &header->id);
	codec_u64(codec, &header->offset);
	codec_u64(codec, &header->size);
	codec_u64(codec, &header->version);
	codec_u64(codec, &header->staged);
	codec_raw(codec, &header->route, sizeof(header->route));
	codec_raw(codec, &header->ticket, sizeof(header->ticket));
	assert(codec_is_complete(codec));
}

void codec_data_hello(struct codec *codec, struct data_hello *hello)
{
	codec_u8(codec, &hello->node);
	codec_u64(codec, &hello->claims.id);
	codec_u8(codec, &hello->claims.role);
	codec_varint32(codec, &hello->claims.uid);
	codec_varint32(codec, &hello->claims.gid);
	codec_u64(codec, &hello->session);
	codec_raw(codec, hello->nonce, sizeof(hello->nonce));
}

void codec_data_space(struct codec *codec, struct data_space *space)
{
	codec_u64(codec, &space->total_bytes);
	codec_u64(codec, &space->free_bytes);
	codec_u64(codec, &space->available_bytes);
	codec_u64(codec, &space->total_files);
	codec_u64(codec, &space->free_files);
}

void data_seals_init(struct data_seal *requests, struct data_seal *replies,
		     const uint8_t key[KEY_BYTES], struct bytes hello,
		     const uint8_t nonce[DATA_NONCE_BYTES])
{
	static const uint8_t purpose[crypto_generichash_blake2b_PERSONALBYTES] = "switchfs data";
	uint8_t keys[2][sizeof(requests->key)];

	crypto_generichash_blake2b_salt_personal((uint8_t *)keys, sizeof(keys), hello.data,
						 hello.size, key, KEY_BYTES, nonce, purpose);
	*requests = *replies = (struct data_seal){.is_on = true};
	memcpy(requests->key, keys[0], sizeof(keys[0]));
	memcpy(replies->key, keys[1], sizeof(keys[1]));
	sodium_memzero(keys, sizeof(keys));
}

/* The key follows from the message's place in the stream, so none can be replayed or dropped. */
static void next_tag(struct data_seal *seal, const uint8_t *fields, struct bytes payload,
		     uint8_t tag[DATA_TAG_BYTES])
{
	uint64_t count = htole64(seal->count++);
	uint8_t key[crypto_onetimeauth_KEYBYTES];
	crypto_onetimeauth_state state;

	if (!seal->is_on) {
		memset(tag, 0, DATA_TAG_BYTES);
		return;
	}
	crypto_stream_chacha20(key, sizeof(key), (const uint8_t *)&count, seal->key);
	crypto_onetimeauth_init(&state, key);
	crypto_onetimeauth_update(&state, fields, DATA_FIELDS_BYTES);
	if (payload.size)
		crypto_onetimeauth_update(&state, payload.data, payload.size);
	crypto_onetimeauth_final(&state, tag);
}

void data_header_seal(struct data_seal *seal, struct data_header *header, const void *payload,
		      uint8_t out[DATA_HEADER_BYTES])
{
	struct codec codec = encoder(out, DATA_FIELDS_BYTES);

	header->protocol = DATA_VERSION;
	codec_header(&codec, header);
	next_tag(seal, out, (struct bytes){payload, header->payload_bytes},
		 out + DATA_FIELDS_BYTES);
}

struct data_header data_header_decode(const uint8_t in[DATA_HEADER_BYTES])
{
	struct codec codec = decoder((struct bytes){in, DATA_FIELDS_BYTES});
	struct data_header header;

	codec_header(&codec, &header);
	return header;
}

bool data_is_authentic(struct data_seal *seal, const uint8_t in[DATA_HEADER_BYTES],
		       struct bytes payload)
{
	uint8_t tag[DATA_TAG_BYTES];

	next_tag(seal, in, payload, tag);
	return !seal->is_on || crypto_verify_16(tag, in + DATA_FIELDS_BYTES) == 0;
}

void data_socket_tune(int fd)
{
	int on = 1, interval = PROBE_INTERVAL_S;

	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof(on));
	setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &interval, sizeof(interval));
	setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &interval, sizeof(interval));
}

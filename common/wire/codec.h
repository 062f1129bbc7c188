/*
 * Encodes or decodes, depending on the codec. A format is one function of codec_*() calls, which
 * serves both ways. Integers are little-endian. Running past the end or breaking a bound sets
 * `failed`, after which decoding gives zeros; check it once, at the end.
 */
#pragma once

#include <endian.h>
#include <string.h>

#include "common/base/util.h"

struct codec {
	uint8_t *start, *at, *end;
	bool encoding;
	bool failed;
};

static inline struct codec encoder(void *buffer, size_t size)
{
	return (struct codec){buffer, buffer, (uint8_t *)buffer + size, true, false};
}

static inline struct codec decoder(struct bytes bytes)
{
	uint8_t *start = (uint8_t *)bytes.data;

	return (struct codec){start, start, start + bytes.size, false, false};
}

/* What has been encoded or decoded so far. */
static inline struct bytes codec_done(const struct codec *codec)
{
	return (struct bytes){codec->start, codec->at - codec->start};
}

static inline size_t codec_left(const struct codec *codec)
{
	return codec->end - codec->at;
}

static inline bool codec_require(struct codec *codec, bool condition)
{
	if (!condition) {
		codec->failed = true;
		codec->end = codec->at;
	}
	return condition;
}

static inline void codec_raw(struct codec *codec, void *data, size_t size)
{
	if (!codec_require(codec, size <= codec_left(codec))) {
		if (!codec->encoding)
			memset(data, 0, size);
		return;
	}
	if (codec->encoding)
		memcpy(codec->at, data, size);
	else
		memcpy(data, codec->at, size);
	codec->at += size;
}

static inline void codec_u8(struct codec *codec, uint8_t *value)
{
	codec_raw(codec, value, sizeof(*value));
}

static inline void codec_bool(struct codec *codec, bool *value)
{
	uint8_t byte = codec->encoding && *value;

	codec_u8(codec, &byte);
	*value = codec_require(codec, byte <= 1) && byte;
}

static inline void codec_u16(struct codec *codec, uint16_t *value)
{
	uint16_t little = codec->encoding ? htole16(*value) : 0;

	codec_raw(codec, &little, sizeof(little));
	*value = le16toh(little);
}

static inline void codec_u64(struct codec *codec, uint64_t *value)
{
	uint64_t little = codec->encoding ? htole64(*value) : 0;

	codec_raw(codec, &little, sizeof(little));
	*value = le64toh(little);
}

static inline void codec_i64(struct codec *codec, int64_t *value)
{
	codec_u64(codec, (uint64_t *)value);
}

/* LEB128: seven bits to a byte, low bits first. */
static inline void codec_varint(struct codec *codec, uint64_t *value)
{
	uint64_t number = codec->encoding ? *value : 0;
	uint8_t byte = 0x80;

	if (codec->encoding) {
		while (byte & 0x80) {
			byte = (number & 0x7f) | (number > 0x7f ? 0x80 : 0);
			number >>= 7;
			codec_u8(codec, &byte);
		}
		return;
	}
	for (unsigned shift = 0; (byte & 0x80) && codec_require(codec, shift < 64); shift += 7) {
		codec_u8(codec, &byte);
		number |= (uint64_t)(byte & 0x7f) << shift;
	}
	*value = number;
}

static inline void codec_varint32(struct codec *codec, uint32_t *value)
{
	uint64_t wide = codec->encoding ? *value : 0;

	codec_varint(codec, &wide);
	*value = codec_require(codec, wide <= UINT32_MAX) ? wide : 0;
}

/* A varint length, then the bytes. Decoded, they point into the buffer. */
static inline void codec_bytes(struct codec *codec, struct bytes *bytes, size_t max_size)
{
	uint64_t size = codec->encoding ? bytes->size : 0;

	codec_varint(codec, &size);
	if (!codec_require(codec, size <= max_size && size <= codec_left(codec)))
		size = 0;
	if (!codec->encoding)
		*bytes = (struct bytes){codec->at, size};
	else if (size)
		memcpy(codec->at, bytes->data, size);
	codec->at += size;
}

/* Whether a decoder took all of its bytes and found them sound. */
static inline bool codec_is_complete(const struct codec *codec)
{
	return !codec->failed && codec_left(codec) == 0;
}

/* The messages between a client and a data node, over TCP: a header, a tag and a payload each. */
#pragma once

#include "common/auth/key.h"
#include "common/wire/codec.h"
#include "common/wire/schema.h"

#define DATA_VERSION 1
#define DATA_TAG_BYTES 16
#define DATA_FIELDS_BYTES 51
#define DATA_HEADER_BYTES (DATA_FIELDS_BYTES + DATA_TAG_BYTES)
#define DATA_MAX_PAYLOAD_BYTES (256 * KIB)
#define DATA_SMALL_PAYLOAD_BYTES 64 /* of anything but file data */
#define DATA_NONCE_BYTES 16
#define CHUNK_BYTES ((uint64_t)1 << LAYOUT_CHUNK_SHIFT)

/* Every request may be repeated. All but SYNC are run and answered in order. */
enum data_opcode {
	DATA_HELLO = 1, /* untagged: struct data_hello; the reply is a nonce */
	DATA_PROVE = 2, /* the first tagged message; the reply's id names the node's boot */
	DATA_READ = 3,	/* within one chunk; the reply leaves out zeros at the end */
	DATA_WRITE = 4, /* within one chunk */
	DATA_ZERO = 5,	/* frees a range; one that ends at MAX_FILE_BYTES cuts the file */
	DATA_SYNC = 6,	/* the chunks that a range touches, and the file's directory entries */
	DATA_SPACE = 7, /* the reply is a struct data_space */
};

/* Part of a file. */
struct extent {
	uint64_t id;
	uint64_t generation;
	uint64_t offset;
	uint64_t size;
};

struct data_header {
	uint8_t version;
	uint8_t opcode;
	uint8_t status; /* of a reply: 0 or a Linux errno */
	uint64_t serial;
	uint64_t payload_bytes;
	struct extent extent;
};

struct data_hello {
	uint8_t node;
	struct claims claims;
	uint64_t session; /* a new connection of a session ends its older one */
	uint8_t nonce[DATA_NONCE_BYTES];
};

struct data_space {
	uint64_t total_bytes, free_bytes, available_bytes;
	uint64_t total_files, free_files;
};

/* Tags one direction of one connection. Zeroed, it makes and expects tags of zeros. */
struct data_seal {
	bool is_on;
	uint8_t key[32];
	uint64_t count;
};

void codec_data_hello(struct codec *codec, struct data_hello *hello);
void codec_data_space(struct codec *codec, struct data_space *space);

/* The key is the client's, the hello is as it was sent, and the nonce is the node's. */
void data_seals_init(struct data_seal *requests, struct data_seal *replies,
		     const uint8_t key[KEY_BYTES], struct bytes hello,
		     const uint8_t nonce[DATA_NONCE_BYTES]);

/* Sets the version, and writes the header with the tag over it and its payload. */
void data_header_seal(struct data_seal *seal, struct data_header *header, const void *payload,
		      uint8_t out[DATA_HEADER_BYTES]);
struct data_header data_header_decode(const uint8_t in[DATA_HEADER_BYTES]);
bool data_is_authentic(struct data_seal *seal, const uint8_t in[DATA_HEADER_BYTES],
		       struct bytes payload);

/* No delay for small messages, and probes that notice a peer that has vanished. */
void data_socket_tune(int fd);

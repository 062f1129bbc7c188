/* The messages between a client and a data node, over TCP: a header, a tag and a payload each. */
#pragma once

#include "common/data/ticket.h"
#include "common/wire/schema.h"

#define DATA_TAG_BYTES 16
#define DATA_FIELDS_BYTES 167
#define DATA_HEADER_BYTES (DATA_FIELDS_BYTES + DATA_TAG_BYTES)
#define DATA_MAX_PAYLOAD_BYTES (256 * KIB)
#define DATA_SMALL_PAYLOAD_BYTES 64 /* of anything but file data and a status */
#define DATA_STATUS_BYTES (2 * KIB)
#define DATA_NONCE_BYTES 16
#define CHUNK_BYTES ((uint64_t)1 << LAYOUT_CHUNK_SHIFT)

/*
 * Every request may be repeated. A node starts them in order, and may answer them in any. In a
 * coded file, offsets and sizes count the bytes of one slot: its cells, one after the other.
 */
enum data_opcode {
	DATA_HELLO = 1,	 /* untagged: struct data_hello; the reply is a nonce */
	DATA_PROVE = 2,	 /* the first tagged message */
	DATA_SPACE = 3,	 /* the reply is a struct data_space */
	DATA_STATUS = 4, /* the reply is a struct status */
	DATA_SCRUB = 5,	 /* starts one; the reply's version is its number */
	DATA_PING = 6,	 /* this and all that follow give EAGAIN until the node is ready */

	/* These need a ticket. */
	DATA_READ = 16,	 /* within one chunk; the reply is empty if there is no such chunk */
	DATA_WRITE = 17, /* within one chunk; it goes on along the route */
	DATA_ZERO = 18,	 /* frees the group's part of a range; it goes on along the route */
	DATA_SYNC = 19,	 /* the chunks that a range touches, and the file's directory entries */
	DATA_COPY = 20,	 /* the node reads a piece, and writes it to the route's joining slots */
	DATA_NEXT = 21,	 /* finds the group's next chunk; the reply's version is its rows in use */
	DATA_LINK =
		22, /* a new shadow gets the chunks of the file `version`; not for a bound key */

	/* On one cell. A reply has the cell's state as it was: `version`, `staged` and `epoch`. */
	DATA_CELL_READ = 32,   /* the committed data, or that of `version`; size 0 for none */
	DATA_CELL_MERGE = 33,  /* stages a change as `version`, and sends the route its parity */
	DATA_CELL_PARITY = 34, /* one of those; the node stages their sum when it has all */
	DATA_CELL_STAGE = 35,  /* stages a whole cell as `version`, if `staged` is committed */
	DATA_CELL_SETTLE = 36, /* drops `version` if it is staged, or commits it */
};

enum data_flag {
	DATA_TREE = 1,	   /* the route is a binary tree, not a ring */
	DATA_JOINERS = 2,  /* WRITE: the other slots only pass it on */
	DATA_FILLS = 4,	   /* WRITE: one block, if that is damaged */
	DATA_DIGESTS = 8,  /* READ: in place of the data, the reply's version is its hash */
	DATA_COMMITS = 16, /* CELL_STAGE and CELL_SETTLE */
};

#define NO_NODE 0xff
/* Of a cell whose record is damaged. One that was never written has 0. */
#define VERSION_UNKNOWN UINT64_MAX

/* Part of a file. */
struct extent {
	uint64_t id;
	uint64_t generation;
	uint64_t offset;
	uint64_t size;
};

struct route {
	uint8_t count; /* 0: the request stays where it is sent */
	uint8_t rank;  /* the receiver's place */
	uint8_t nodes[LAYOUT_SLOTS];
};

struct data_header {
	uint8_t protocol;
	uint8_t opcode;
	uint8_t flags;
	uint8_t status;	 /* of a reply: 0 or a Linux errno */
	uint8_t culprit; /* of a reply: the node that the status is of */
	uint8_t group;	 /* of ZERO and NEXT */
	uint8_t cell;	 /* of CELL_PARITY: its source */
	uint16_t summed; /* of a reply to CELL_MERGE: the slots that have staged their parity */
	uint32_t patience_ms; /* how long to wait for a silent node further on */
	uint32_t epoch;
	uint32_t payload_bytes;
	uint64_t serial;
	uint64_t id, offset, size;
	uint64_t version, staged;
	struct route route;
	struct wire_ticket ticket;
};

static inline bool data_opcode_has_payload(uint8_t opcode)
{
	return opcode == DATA_HELLO || opcode == DATA_WRITE ||
	       (opcode >= DATA_CELL_MERGE && opcode <= DATA_CELL_STAGE);
}

/* Of at most the request's `size`. */
static inline bool data_reply_has_payload(uint8_t opcode)
{
	return opcode == DATA_HELLO || opcode == DATA_SPACE || opcode == DATA_STATUS ||
	       opcode == DATA_READ || opcode == DATA_CELL_READ;
}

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

/* Sets the protocol, and writes the header with the tag over it and its payload. */
void data_header_seal(struct data_seal *seal, struct data_header *header, const void *payload,
		      uint8_t out[DATA_HEADER_BYTES]);
struct data_header data_header_decode(const uint8_t in[DATA_HEADER_BYTES]);
bool data_is_authentic(struct data_seal *seal, const uint8_t in[DATA_HEADER_BYTES],
		       struct bytes payload);

/* No delay for small messages, and probes that notice a peer that has vanished. */
void data_socket_tune(int fd);

/* The bytes of a journal segment: a header, then frames of changes. Numbers are little-endian. */
#pragma once

#include "common/base/error.h"
#include "common/wire/record.h"

#define STORE_FORMAT_VERSION 1
#define SEGMENT_HEADER_BYTES 64
#define FRAME_HEADER_BYTES 12
#define CHANGE_HEADER_BYTES 6

struct segment_header {
	uint64_t number;
	uint64_t previous_bytes; /* the final size of the segment before */
	uint64_t dump_end;	 /* where the notes that it was created with end */
	uint64_t synced_bytes;	 /* at least this much has been synced */
	bool closed;		 /* the next segment exists */
};

void header_encode(const struct segment_header *header, uint8_t out[SEGMENT_HEADER_BYTES]);

/* The error has the cause, but not the file. */
int header_decode(struct segment_header *header, const uint8_t in[SEGMENT_HEADER_BYTES],
		  struct error *error);

/* Fills in the header of a frame whose changes follow it. Sizes include that header. */
void frame_seal(uint8_t *frame, size_t size, uint64_t segment, uint64_t offset);

/* The size that a frame's header claims. */
uint64_t frame_size(const uint8_t *frame);

/* Whether the frame is whole, and was written at this very place. */
bool frame_is_intact(const uint8_t *frame, uint64_t segment, uint64_t offset);

enum change_op {
	CHANGE_PUT = 1,
	CHANGE_DELETE = 2,
	CHANGE_NOTE = 3,
};

struct change {
	enum change_op op;
	uint8_t note_type;
	struct key key; /* not of a note */
	struct bytes value;
};

/* Returns the size: at most CHANGE_HEADER_BYTES, an encoded key and the value. */
size_t change_encode(const struct change *change, uint8_t *out);

/* Takes one change off the front of *rest. False if it is malformed. */
bool change_decode(struct change *change, struct bytes *rest);

/* One chunk in one local file, as pages that each carry their own checksum. */
#pragma once

#include "common/data/message.h"

#define PAGE_BYTES 4096
#define BLOCK_BYTES (PAGE_BYTES - sizeof(uint64_t)) /* the file data in a page */
#define CHUNK_SCRATCH_BYTES ((DATA_MAX_PAYLOAD_BYTES / BLOCK_BYTES + 2) * PAGE_BYTES)

struct chunk {
	int fd;
	uint64_t seed; /* so that a page in the wrong chunk fails its checksum */
	uint64_t boot; /* differs after each start of the kernel */
	uint8_t *scratch;
};

/* How much of the chunk a local file of this size may have data for. */
uint64_t chunk_extent_bytes(uint64_t file_bytes);

/*
 * Offsets are within the chunk, and a read or write has 1 to DATA_MAX_PAYLOAD_BYTES. Damage gives
 * -EBADMSG, also to a change of part of a damaged block.
 */
int chunk_read(const struct chunk *chunk, size_t offset, size_t size, uint8_t *out);
int chunk_write(const struct chunk *chunk, size_t offset, struct bytes data);
/* Writes one whole block if it is damaged, and then returns 1. */
int chunk_fill(const struct chunk *chunk, size_t offset, struct bytes data);
int chunk_zero(const struct chunk *chunk, size_t offset, size_t end);

/* Copies a local file as it is, damage and holes too, to an empty one. */
int chunk_copy(int from_fd, int to_fd, uint8_t *scratch);

/* A directory's place in the dirty set. */
#pragma once

#include "common/config/config.h"
#include "common/wire/dirty_packet.h"

struct fingerprint {
	uint32_t set;
	uint32_t tag;
};

/*
 * Whether the switch tracks this directory. With 2^k sets a fingerprint has 32 + k bits, and tells
 * that many ids apart: all of them at the full size. The others are updated synchronously.
 */
bool switch_tracks(const struct config *config, uint64_t directory);

/* Each is the other's inverse on the directories that the switch tracks. Id 0 has tag 0. */
struct fingerprint fingerprint_of(uint64_t directory, uint32_t sets);
uint64_t fingerprint_directory(struct fingerprint fingerprint, uint32_t sets);

/* The header for an operation on a directory, to be sent to switch_address(). */
struct dirty_header dirty_header_for(const struct config *config, enum dirty_op op,
				     uint64_t directory, struct address target);
struct address switch_address(const struct config *config);

/* Whether the header is about this directory. */
bool dirty_header_names(const struct dirty_header *header, const struct config *config,
			uint64_t directory);

/*
 * Moves the datagram past its dirty-set header, which is zeroed if there is none. False if it has
 * one that is cut short or of another version.
 */
bool dirty_header_take(struct bytes *datagram, struct dirty_header *header);

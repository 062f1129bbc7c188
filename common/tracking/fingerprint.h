/* A directory's place in the dirty set. */
#pragma once

#include "common/config/trackers.h"
#include "common/wire/dirty_packet.h"

struct fingerprint {
	uint32_t set;
	uint32_t tag;
};

/*
 * Whether a tracker of this kind tracks the directory. With 2^k sets a fingerprint has 32 + k bits,
 * and tells that many ids apart: all of them at the full size. The others are updated
 * synchronously.
 */
bool tracker_tracks(const struct config *config, enum tracker_kind kind, uint64_t directory);

unsigned int range_of_directory(const struct config *config, enum tracker_kind kind,
				uint64_t directory);

/* Where a dirty-set packet is sent, and comes back from. */
struct address dirty_header_address(const struct dirty_header *header, const struct config *config,
				    enum tracker_kind kind);

/* The kind of tracker that sends such a header from that address, or TRACKER_NONE. */
enum tracker_kind dirty_header_source(const struct dirty_header *header,
				      const struct config *config, struct address from);

/* Each is the other's inverse on the directories that a table tracks. Id 0 has tag 0. */
struct fingerprint fingerprint_of(uint64_t directory, uint32_t sets);
uint64_t fingerprint_directory(struct fingerprint fingerprint, uint32_t sets);

/* The header for an operation on a directory. */
struct dirty_header dirty_header_for(const struct config *config, enum dirty_op op,
				     uint64_t directory, struct address target);

/* Whether the header is about this directory. */
bool dirty_header_names(const struct dirty_header *header, const struct config *config,
			uint64_t directory);

/*
 * Moves the datagram past its dirty-set header, which is zeroed if there is none. False if it has
 * one that is cut short or of another version.
 */
bool dirty_header_take(struct bytes *datagram, struct dirty_header *header);

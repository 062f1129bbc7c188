/* Scrambles directory ids one to one, and fills in dirty-set headers. */
#include "common/tracking/fingerprint.h"

#include <arpa/inet.h>
#include <string.h>

#define TAG_FACTOR 0x9e3779b1U
#define TAG_FACTOR_INVERSE 0x0e8b2f51U
#define SET_FACTOR 0x85ebca6bU

_Static_assert((uint32_t)(TAG_FACTOR *TAG_FACTOR_INVERSE) == 1, "the scramble must be reversible");

/* Its own inverse. */
static uint32_t fold(uint32_t value)
{
	return value ^ value >> 16;
}

static uint32_t set_offset(uint32_t tag)
{
	return tag * SET_FACTOR >> 15;
}

bool tracker_tracks(const struct config *config, enum tracker_kind kind, uint64_t directory)
{
	return kind == TRACKER_OWNER ||
	       (tracker_has_table(kind) && directory >> 32 < config->sw.sets);
}

struct fingerprint fingerprint_of(uint64_t directory, uint32_t sets)
{
	uint32_t tag = fold((uint32_t)directory * TAG_FACTOR);

	return (struct fingerprint){((directory >> 32) ^ set_offset(tag)) & (sets - 1), tag};
}

uint64_t fingerprint_directory(struct fingerprint fingerprint, uint32_t sets)
{
	uint64_t high = (fingerprint.set ^ set_offset(fingerprint.tag)) & (sets - 1);
	uint32_t low = fold(fingerprint.tag) * TAG_FACTOR_INVERSE;

	return high << 32 | low;
}

struct dirty_header dirty_header_for(const struct config *config, enum dirty_op op,
				     uint64_t directory, struct address target)
{
	struct fingerprint fingerprint = fingerprint_of(directory, config->sw.sets);

	return (struct dirty_header){
		.magic = DIRTY_MAGIC,
		.version = DIRTY_VERSION,
		.op = op,
		.set = htonl(fingerprint.set),
		.tag = htonl(fingerprint.tag),
		.target_ip = htonl(target.ip),
		.target_port = htons(target.port),
	};
}

unsigned int range_of_directory(const struct config *config, enum tracker_kind kind,
				uint64_t directory)
{
	return range_of_set(config, kind, fingerprint_of(directory, config->sw.sets).set);
}

struct address dirty_header_address(const struct dirty_header *header, const struct config *config,
				    enum tracker_kind kind)
{
	uint32_t set = ntohl(header->set) & (config->sw.sets - 1);

	return range_address(config, kind, range_of_set(config, kind, set));
}

enum tracker_kind dirty_header_source(const struct dirty_header *header,
				      const struct config *config, struct address from)
{
	for (enum tracker_kind kind = 0; kind < TRACKER_KINDS && from.ip; kind++)
		if (tracker_has_table(kind) &&
		    address_equals(from, dirty_header_address(header, config, kind)))
			return kind;
	return TRACKER_NONE;
}

bool dirty_header_names(const struct dirty_header *header, const struct config *config,
			uint64_t directory)
{
	struct fingerprint fingerprint = fingerprint_of(directory, config->sw.sets);

	return header->set == htonl(fingerprint.set) && header->tag == htonl(fingerprint.tag);
}

bool dirty_header_take(struct bytes *datagram, struct dirty_header *header)
{
	const uint8_t *data = datagram->data;

	memset(header, 0, sizeof(*header));
	if (datagram->size == 0 || data[0] != DIRTY_MAGIC)
		return true;
	if (datagram->size < sizeof(*header))
		return false;

	memcpy(header, data, sizeof(*header));
	*datagram = (struct bytes){data + sizeof(*header), datagram->size - sizeof(*header)};
	return header->version == DIRTY_VERSION;
}

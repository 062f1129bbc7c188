/* Splits the dirty set into ranges, and finds their addresses. */
#include "common/config/trackers.h"

#include <endian.h>
#include <xxhash.h>

const char *const tracker_names[] = {[TRACKER_SWITCH] = "switch",
				     [TRACKER_NONE] = "none",
				     [TRACKER_SERVER] = "server",
				     [TRACKER_OWNER] = "owner",
				     NULL};
const char *const mark_names[] = {[MARK_ONCE] = "once", [MARK_ALWAYS] = "always", NULL};

uint32_t switch_ip(const struct config *config, unsigned int number)
{
	if (number >= MAX_RANGES)
		return 0;
	return config->spines[number].ip || number ? config->spines[number].ip : config->sw.ip;
}

unsigned int switch_count(const struct config *config)
{
	unsigned int count = 0;

	while (count < MAX_RANGES && switch_ip(config, count))
		count++;
	return count;
}

unsigned int tracker_ranges(const struct config *config, enum tracker_kind kind)
{
	if (kind == TRACKER_SERVER)
		return config->tracker.ip ? config->tracker.workers : 0;
	return kind == TRACKER_SWITCH ? switch_count(config) : 1;
}

unsigned int range_of_set(const struct config *config, enum tracker_kind kind, uint32_t set)
{
	return (uint64_t)set * tracker_ranges(config, kind) >> __builtin_ctz(config->sw.sets);
}

uint32_t range_first_set(const struct config *config, enum tracker_kind kind, unsigned int range)
{
	unsigned int ranges = max_u64(1, tracker_ranges(config, kind));

	return (range * config->sw.sets + ranges - 1) / ranges;
}

struct address range_address(const struct config *config, enum tracker_kind kind,
			     unsigned int range)
{
	if (kind == TRACKER_SERVER)
		return (struct address){config->tracker.ip, config->tracker.port + range};
	return (struct address){switch_ip(config, range), config->sw.dirty_port};
}

uint32_t tracker_digest(const struct config *config, enum tracker_kind kind)
{
	uint64_t words[1 + MAX_RANGES] = {0};

	for (unsigned int i = 0; tracker_has_table(kind) && i < tracker_ranges(config, kind); i++) {
		struct address address = range_address(config, kind, i);

		words[0] = htole64(config->sw.sets);
		words[1 + i] = htole64((uint64_t)address.ip << 16 | address.port);
	}
	return (uint32_t)XXH3_64bits(words, sizeof(words));
}

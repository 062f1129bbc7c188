/*
 * Where a config puts the dirty set. Its sets are split into ranges, each with a table and an epoch
 * of its own: one for each switch, or for each worker of the dedicated tracker.
 */
#pragma once

#include "common/config/config.h"

/* By enum tracker_kind and enum mark_mode. Both end with NULL. */
extern const char *const tracker_names[];
extern const char *const mark_names[];

/* 0 if the config names none. */
unsigned int switch_count(const struct config *config);
uint32_t switch_ip(const struct config *config, unsigned int number);

/* Whether packets with a dirty-set header go to it. The other kinds have one range. */
static inline bool tracker_has_table(enum tracker_kind kind)
{
	return kind == TRACKER_SWITCH || kind == TRACKER_SERVER;
}

/* 0 for a tracker that needs an address and has none. */
unsigned int tracker_ranges(const struct config *config, enum tracker_kind kind);

unsigned int range_of_set(const struct config *config, enum tracker_kind kind, uint32_t set);
/* For the range after the last, the number of sets. */
uint32_t range_first_set(const struct config *config, enum tracker_kind kind, unsigned int range);

/* Where the range's dirty-set packets are sent, and come back from. */
struct address range_address(const struct config *config, enum tracker_kind kind,
			     unsigned int range);

/* Differs between two configs that would put some directory's tag in different places. */
uint32_t tracker_digest(const struct config *config, enum tracker_kind kind);

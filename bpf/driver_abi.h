/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* The packets of `bench xdp`. The driver makes them, and user space foresees their results. */
#pragma once

#include "common/wire/dirty_packet.h"

/* Ethernet, IP, UDP and the dirty-set header, rounded up to whole words. */
#define DRIVER_FRAME_WORDS 11

enum driver_pattern {
	PATTERN_HOT,	/* one fingerprint */
	PATTERN_PASS,	/* each set once, in a scrambled order, with one tag */
	PATTERN_SPREAD, /* the same order, with any tag from 1 to `tag` */
	PATTERN_RANDOM, /* any set, and a tag that no other packet has */
};

struct driver_plan {
	__u64 frame[DRIVER_FRAME_WORDS];
	__u32 pattern;
	__u32 tag;
	__u32 packet; /* the number of the next one, which is also its sequence */
};

static inline __u32 driver_hash(__u32 x)
{
	x = (x ^ x >> 16) * 0x9e3779b1U;
	x = (x ^ x >> 15) * 0x85ebca77U;
	return x ^ x >> 16;
}

static inline __u32 driver_set(const struct driver_plan *plan)
{
	const __u32 mask = DIRTY_MAX_SETS - 1;
	__u32 x = plan->packet * 0x9e3779b1U & mask;

	if (plan->pattern == PATTERN_HOT)
		return 0;
	if (plan->pattern == PATTERN_RANDOM)
		return driver_hash(plan->packet) & mask;
	/* One to one, and with no stride that a prefetcher could follow. */
	return (x ^ x >> 8) * 0x85ebca77U & mask;
}

static inline __u32 driver_tag(const struct driver_plan *plan)
{
	if (plan->pattern == PATTERN_SPREAD)
		return 1 + ((__u64)driver_hash(plan->packet) * plan->tag >> 32);
	return plan->pattern == PATTERN_RANDOM ? plan->packet : plan->tag;
}

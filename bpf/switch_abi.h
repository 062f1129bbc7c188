/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* What the switch program and its loader share: the settings, the pinned maps and the counters. */
#pragma once

#include <linux/bpf.h>

#include "common/config/switch_role.h"
#include "common/wire/dirty_packet.h"

/* Raise it when a pinned map changes its meaning: a loader then starts with a fresh table. */
#define SWITCH_LAYOUT 2

#define SWITCH_MAX_PORTS 256
#define SWITCH_MAX_SPINES 16

/* In a leaf, the one port that stands for all spines. No interface has this index. */
#define UPLINK 0

struct table_identity {
	__u32 layout;
	__u32 sets;
	__u32 ways;
	__u32 epoch;
	__u32 first_set, end_set; /* of a spine's range; otherwise 0 */
};

/* Fixed before the program is loaded, so that the verifier treats them as constants. */
struct switch_settings {
	struct table_identity table;
	__u32 set_count; /* from table.first_set on */
	__be32 ip;
	__be16 dirty_port;
	__u8 role;
	__u8 spine_count; /* a switch that is alone counts itself */
	__be32 spine_ips[SWITCH_MAX_SPINES];
	__u32 uplinks[SWITCH_MAX_SPINES]; /* of a leaf: each spine's interface index, or 0 */
};

/* The map holds only the ways in use. A tag never moves between ways, and 0 is an empty way. */
struct dirty_set {
	__u32 tags[DIRTY_MAX_WAYS];
};

struct remove_sender {
	struct bpf_spin_lock lock;
	__u32 last_sequence;
};

/* Interface indexes, the smaller first. */
struct port_pair {
	__u32 low;
	__u32 high;
};

static inline struct port_pair port_pair_of(__u32 a, __u32 b)
{
	return a < b ? (struct port_pair){a, b} : (struct port_pair){b, a};
}

/* Those that a leaf has too. */
#define FORWARDING_COUNTERS(X)                                                                     \
	X(forwarded, "Ordinary frames sent on; in a leaf, all")                                    \
	X(flooded, "Frames of any kind sent to all ports for want of a known one")                 \
	X(malformed, "Dirty-set packets dropped as malformed")                                     \
	X(unauthorized, "Dropped: inserts and removes from a client, and forged stamps")

/* New rows go at the end, where a pinned map has room for them. */
#define SWITCH_COUNTERS(X)                                                                         \
	DIRTY_SET_COUNTERS(X)                                                                      \
	X(tags_added, "Ways filled")                                                               \
	X(tags_removed, "Ways emptied")                                                            \
	FORWARDING_COUNTERS(X)                                                                     \
	X(too_early, "Packets dropped because an earlier table might still have been serving")

#define SWITCH_COUNTER_FIELD(name, help) __u64 name;

struct switch_counters {
	union {
		struct {
			SWITCH_COUNTERS(SWITCH_COUNTER_FIELD)
		};
		__u64 slots[32];
	};
};

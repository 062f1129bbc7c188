/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/*
 * The dirty-set header, for the switch and user space alike. It opens the payload of a UDP datagram
 * sent to the switch's address and dirty-set port. Fields are big-endian and at fixed offsets.
 *
 * The switch stamps result, epoch, origin_ip and origin_port, makes its own address and dirty-set
 * port the datagram's source, and sends it on:
 *
 *   query              CLEAN or DIRTY     to target
 *   insert             DELIVERED          to target and back to the origin
 *   insert, no target  DONE               back to the origin (also if one port leads to both)
 *   insert, set full   FULL               to alternative
 *   remove             DONE or STALE      to 255.255.255.255 and target_port, on every server port
 */
#pragma once

#include <linux/types.h>

#define DIRTY_MAGIC 0xd5
#define DIRTY_VERSION 1

#define DIRTY_MAX_SETS (1 << 17)
#define DIRTY_MAX_WAYS 15
#define DIRTY_MAX_SENDERS 1024

/* The longest UDP payload that the dirty set takes, this header included: an MTU of 1,500. */
#define DATAGRAM_MAX_BYTES 1472

enum dirty_op {
	DIRTY_QUERY = 1,
	DIRTY_INSERT = 2,
	DIRTY_REMOVE = 3,
};

enum dirty_result {
	DIRTY_UNSTAMPED = 0,
	DIRTY_CLEAN = 1,
	DIRTY_DIRTY = 2,
	DIRTY_DONE = 3,
	DIRTY_DELIVERED = 4,
	DIRTY_FULL = 5,
	DIRTY_STALE = 6,
};

struct dirty_header {
	__u8 magic;
	__u8 version;
	__u8 op;
	__u8 result;
	__be32 set;	 /* below the number of sets */
	__be32 tag;	 /* 0 only in a remove, which then clears no way */
	__be32 sequence; /* remove: never 0 */
	__be32 epoch;	 /* never 0 once stamped */
	__be32 target_ip;
	__be32 alternative_ip;
	__be32 origin_ip;
	__be16 target_port;
	__be16 alternative_port;
	__be16 origin_port;
	__be16 sender; /* remove: the worker's number, below DIRTY_MAX_SENDERS */
};

/* Whether a remove takes effect. Sequences wrap; a sender that was never heard has last == 0. */
static inline int dirty_sequence_is_newer(__u32 sequence, __u32 last)
{
	return last == 0 || (__s32)(sequence - last) > 0;
}

/* What every holder of the dirty set counts, in the order of the switch's pinned map. */
#define DIRTY_SET_COUNTERS(X)                                                                      \
	X(inserts, "Inserts, also those that overflowed")                                          \
	X(queries, "Queries, also those that found the tag")                                       \
	X(removes, "Removes, also the stale ones")                                                 \
	X(overflows, "Inserts into a full set")                                                    \
	X(stale_removes, "Removes with an old sequence number")                                    \
	X(dirty_queries, "Queries that found the tag")

/* How a file's data is protected, where it lies, and the ticket that lets a client reach it. */
#pragma once

#include "common/wire/codec.h"

#define LAYOUT_CHUNK_SHIFT 22
#define LAYOUT_SLOTS 16
#define MAX_COPIES 8
#define MAX_DATA_CELLS 12
#define MAX_PARITIES 4
#define DEFAULT_COPIES 3

enum scheme {
	SCHEME_DEFAULT, /* no policy has been set */
	SCHEME_RING,
	SCHEME_TREE,
	SCHEME_CLIENT, /* the client sends every copy itself */
	SCHEME_CODED,  /* Reed-Solomon */
};

struct policy {
	uint8_t scheme;
	uint8_t pieces; /* copies, or the data cells of a row */
	uint8_t parities;
};

/* How many nodes hold each byte, or a part of its code. */
static inline unsigned int policy_width(struct policy policy)
{
	return policy.pieces + policy.parities;
}

/* How many of them it takes to read it. */
static inline unsigned int policy_needs(struct policy policy)
{
	return policy.scheme == SCHEME_CODED ? policy.pieces : 1;
}

/* What a new file gets on these nodes. Some may have left since the policy was set. */
struct policy policy_fit(struct policy policy, uint64_t nodes);

/* As one number, which is 0 for the default. Unpacking gives false for what is no policy. */
uint32_t policy_pack(struct policy policy);
bool policy_unpack(struct policy *policy, uint64_t number);
void codec_policy(struct codec *codec, struct policy *policy);

/*
 * The chunks of a file go round its groups. A group is a run of slots, as many as the policy is
 * wide, each with another node. Masks are of slots. With no groups the file has never been opened.
 */
struct layout {
	struct policy policy;
	uint8_t groups;
	uint8_t nodes[LAYOUT_SLOTS];
	uint16_t stale;	  /* may have missed writes, so nobody reads them */
	uint16_t joining; /* of the stale, those under repair, which take writes again */
	uint8_t losses;	  /* counts reboots that may have taken what had no other copy */
	uint32_t epoch;	  /* rises with each change; a node that has met one refuses the earlier */
	uint32_t generation;
};

void codec_layout(struct codec *codec, struct layout *layout);

#define SLOT_BIT(slot) ((uint16_t)(1U << (slot)))
#define FOR_EACH_BIT(bit, mask)                                                                    \
	for (uint64_t bit##_left = (mask), (bit) = 0;                                              \
	     bit##_left && ((bit) = __builtin_ctzll(bit##_left), true);                            \
	     bit##_left &= bit##_left - 1)

static inline bool layout_is_coded(const struct layout *layout)
{
	return layout->policy.scheme == SCHEME_CODED;
}

static inline bool layout_is_redundant(const struct layout *layout)
{
	return policy_width(layout->policy) > 1;
}

static inline unsigned int layout_first_slot(const struct layout *layout, unsigned int group)
{
	return group * policy_width(layout->policy);
}

static inline uint16_t layout_group(const struct layout *layout, unsigned int group)
{
	return ((1U << policy_width(layout->policy)) - 1) << layout_first_slot(layout, group);
}

static inline uint16_t layout_all(const struct layout *layout)
{
	return (1U << layout_first_slot(layout, layout->groups)) - 1;
}

/* The slots that may be read, and those that a write must reach. */
static inline uint16_t layout_current(const struct layout *layout)
{
	return layout_all(layout) & ~layout->stale;
}

static inline uint16_t layout_live(const struct layout *layout)
{
	return layout_current(layout) | layout->joining;
}

static inline bool layout_suffices(const struct layout *layout, uint16_t slots, unsigned int group)
{
	return (unsigned int)__builtin_popcount(slots & layout_group(layout, group)) >=
	       policy_needs(layout->policy);
}

/* The slots that have one of these nodes, and the reverse. */
uint16_t layout_slots_of(const struct layout *layout, uint64_t nodes);
uint64_t layout_nodes_of(const struct layout *layout, uint16_t slots);

/* A coded file is a run of rows. Each has a cell on every node of a group. */
#define CELL_BYTES ((uint64_t)16 * 4088) /* whole blocks of a node's store */
#define CHUNK_ROWS 32

static inline uint64_t layout_row_bytes(const struct layout *layout)
{
	return layout->policy.pieces * CELL_BYTES;
}

/* How much of the file a group has before the next one's turn. */
static inline uint64_t layout_chunk_bytes(const struct layout *layout)
{
	return layout_is_coded(layout) ? CHUNK_ROWS * layout_row_bytes(layout)
				       : (uint64_t)1 << LAYOUT_CHUNK_SHIFT;
}

static inline unsigned int layout_group_at(const struct layout *layout, uint64_t offset)
{
	return offset / layout_chunk_bytes(layout) % layout->groups;
}

/* The slots of the groups that a part of the file touches. */
uint16_t layout_touched(const struct layout *layout, uint64_t offset, uint64_t size);

/* What a worker adds to a layout to make a ticket of it. Times are on the real clock. */
struct grant {
	uint8_t rights; /* MAY_READ and MAY_WRITE */
	uint64_t issued_us;
	uint64_t lifetime_us;
	uint64_t signature;
};

void codec_grant(struct codec *codec, struct grant *grant);

struct ticket {
	uint64_t id;
	uint64_t holder; /* the id of a key */
	struct layout layout;
	struct grant grant;
};

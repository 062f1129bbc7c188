/* The formats of policies, layouts and grants, and the arithmetic of slots. */
#include "common/wire/layout.h"

#include "common/config/config.h"

uint32_t policy_pack(struct policy policy)
{
	return policy.scheme | policy.pieces << 3 | policy.parities << 7;
}

bool policy_unpack(struct policy *policy, uint64_t number)
{
	*policy = (struct policy){number & 7, number >> 3 & 15, number >> 7 & 7};
	if (number != policy_pack(*policy) || policy->scheme > SCHEME_CODED)
		return false;
	if (policy->scheme == SCHEME_DEFAULT)
		return !number;
	if (policy->scheme != SCHEME_CODED)
		return policy->pieces >= 1 && policy->pieces <= MAX_COPIES && !policy->parities;
	return policy->pieces >= 2 && policy->pieces <= MAX_DATA_CELLS && policy->parities >= 1 &&
	       policy->parities <= MAX_PARITIES;
}

void codec_policy(struct codec *codec, struct policy *policy)
{
	uint64_t number = codec->encoding ? policy_pack(*policy) : 0;

	codec_varint(codec, &number);
	if (!codec_require(codec, policy_unpack(policy, number)))
		*policy = (struct policy){0};
}

struct policy policy_fit(struct policy policy, uint64_t nodes)
{
	unsigned int node_count = __builtin_popcountll(nodes);

	if (!policy.scheme)
		policy = (struct policy){SCHEME_RING, DEFAULT_COPIES, 0};
	if (policy_width(policy) <= node_count)
		return policy;
	if (policy.scheme == SCHEME_CODED)
		policy = (struct policy){SCHEME_RING, policy.parities + 1, 0};
	policy.pieces = min_u64(policy.pieces, node_count);
	return policy;
}

static bool is_sound(const struct layout *layout)
{
	for (unsigned int group = 0; group < layout->groups; group++)
		if ((unsigned int)__builtin_popcountll(layout_nodes_of(
			    layout, layout_group(layout, group))) != policy_width(layout->policy))
			return false;
	return layout->groups && !(layout->stale & ~layout_all(layout)) &&
	       !(layout->joining & ~layout->stale);
}

void codec_layout(struct codec *codec, struct layout *layout)
{
	if (!codec->encoding)
		*layout = (struct layout){0};
	codec_policy(codec, &layout->policy);
	codec_u8(codec, &layout->groups);
	if (!codec_require(codec,
			   layout->policy.scheme &&
				   layout_first_slot(layout, layout->groups) <= LAYOUT_SLOTS))
		layout->groups = 0;
	FOR_EACH_BIT(slot, layout_all(layout)) {
		codec_u8(codec, &layout->nodes[slot]);
		if (!codec_require(codec, layout->nodes[slot] < MAX_HOSTS))
			layout->nodes[slot] = 0;
	}
	codec_u16(codec, &layout->stale);
	codec_u16(codec, &layout->joining);
	codec_u8(codec, &layout->losses);
	codec_varint32(codec, &layout->epoch);
	codec_varint32(codec, &layout->generation);
	codec_require(codec, is_sound(layout));
}

uint16_t layout_slots_of(const struct layout *layout, uint64_t nodes)
{
	uint16_t slots = 0;

	FOR_EACH_BIT(slot, layout_all(layout))
		slots |= (nodes >> layout->nodes[slot] & 1) << slot;
	return slots;
}

uint64_t layout_nodes_of(const struct layout *layout, uint16_t slots)
{
	uint64_t nodes = 0;

	FOR_EACH_BIT(slot, slots)
		nodes |= (uint64_t)1 << layout->nodes[slot];
	return nodes;
}

uint16_t layout_touched(const struct layout *layout, uint64_t offset, uint64_t size)
{
	uint16_t slots = 0;

	if (!size || !layout->groups)
		return 0;

	uint64_t first = offset / layout_chunk_bytes(layout);
	uint64_t count = (offset + size - 1) / layout_chunk_bytes(layout) - first + 1;

	for (uint64_t i = 0; i < min_u64(count, layout->groups); i++)
		slots |= layout_group(layout, (first + i) % layout->groups);
	return slots;
}

void codec_grant(struct codec *codec, struct grant *grant)
{
	codec_u8(codec, &grant->rights);
	codec_u64(codec, &grant->issued_us);
	codec_varint(codec, &grant->lifetime_us);
	codec_u64(codec, &grant->signature);
}

/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/*
 * The dirty set: query, insert and remove, each atomic although several CPUs run them.
 *
 * A program may hold only one lock. An insert holds its set's, and only inserts fill ways, so a tag
 * is never there twice. A remove holds its sender's, so that no later remove of that sender passes
 * between its check and its removal, and empties the way by compare-and-swap. A query holds none.
 */
#pragma once

#include <stdbool.h>

#include "bpf/switch_abi.h"

#include <bpf/bpf_helpers.h>

/* Nobody maps it: the flag is there to start the sets on a page, and so each on a cache line. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, DIRTY_MAX_SETS);
	__type(key, __u32);
	__type(value, struct dirty_set);
} sets SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, DIRTY_MAX_SENDERS);
	__type(key, __u32);
	__type(value, struct remove_sender);
} senders SEC(".maps");

enum set_outcome {
	SET_REFUSED, /* the set is full, or the remove is stale */
	SET_UNCHANGED,
	SET_CHANGED,
};

static __always_inline volatile __u32 *way_of(struct dirty_set *set, __u32 way)
{
	return &set->tags[way];
}

static __always_inline bool set_contains(struct dirty_set *set, __u32 ways, __u32 tag)
{
#pragma unroll
	for (__u32 way = 0; way < DIRTY_MAX_WAYS; way++)
		if (way < ways && *way_of(set, way) == tag)
			return true;
	return false;
}

/* Stops at the first match: a second one would be a later insert's. */
static __always_inline bool set_replace(struct dirty_set *set, __u32 ways, __u32 old, __u32 new)
{
#pragma unroll
	for (__u32 way = 0; way < DIRTY_MAX_WAYS; way++)
		if (way < ways && *way_of(set, way) == old &&
		    __sync_val_compare_and_swap(way_of(set, way), old, new) == old)
			return true;
	return false;
}

static __always_inline enum set_outcome set_insert(struct dirty_set *set, __u32 ways, __u32 tag)
{
	enum set_outcome outcome = SET_UNCHANGED;

	bpf_spin_lock(&set->insert_lock);
	if (!set_contains(set, ways, tag))
		outcome = set_replace(set, ways, 0, tag) ? SET_CHANGED : SET_REFUSED;
	bpf_spin_unlock(&set->insert_lock);
	return outcome;
}

static __always_inline enum set_outcome set_remove(struct dirty_set *set, __u32 ways, __u32 tag,
						   __u32 sender_number, __u32 sequence)
{
	struct remove_sender *sender = bpf_map_lookup_elem(&senders, &sender_number);
	enum set_outcome outcome = SET_REFUSED;

	if (!sender)
		return SET_REFUSED;

	bpf_spin_lock(&sender->lock);
	if (dirty_sequence_is_newer(sequence, sender->last_sequence)) {
		sender->last_sequence = sequence;
		outcome = tag && set_replace(set, ways, tag, 0) ? SET_CHANGED : SET_UNCHANGED;
	}
	bpf_spin_unlock(&sender->lock);
	return outcome;
}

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

#define INSERT_LOCKS 1024

/*
 * The loader cuts the values down to the ways in use, and the locks are kept apart: what a query
 * costs depends on how much of the table fits the cache and the TLB. Nobody maps it; the flag
 * starts the sets on a page.
 */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, DIRTY_MAX_SETS);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct dirty_set));
} sets SEC(".maps");

struct insert_lock {
	struct bpf_spin_lock lock;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, INSERT_LOCKS);
	__type(key, __u32);
	__type(value, struct insert_lock);
} insert_locks SEC(".maps");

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

/*
 * 1 or 0. No branch depends on the tags, so none is mispredicted, and the CPU goes on with the
 * packet while the set comes from memory. Only an equal tag borrows from the top bit.
 */
static __always_inline __u64 set_contains(struct dirty_set *set, __u32 ways, __u32 tag)
{
	__u64 borrows = 0;

#pragma unroll
	for (__u32 way = 0; way < DIRTY_MAX_WAYS; way++) {
		if (way < ways) {
			__u64 difference = *way_of(set, way) ^ tag;

			barrier_var(
				difference); /* or the compiler makes a comparison of it again */
			borrows |= difference - 1;
		}
	}
	return borrows >> 63;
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

static __always_inline enum set_outcome set_insert(struct dirty_set *set, __u32 ways, __u32 tag,
						   __u32 set_number)
{
	__u32 index = set_number % INSERT_LOCKS;
	struct insert_lock *lock = bpf_map_lookup_elem(&insert_locks, &index);
	enum set_outcome outcome = SET_UNCHANGED;

	if (!lock)
		return SET_REFUSED;

	bpf_spin_lock(&lock->lock);
	if (!set_contains(set, ways, tag))
		outcome = set_replace(set, ways, 0, tag) ? SET_CHANGED : SET_REFUSED;
	bpf_spin_unlock(&lock->lock);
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

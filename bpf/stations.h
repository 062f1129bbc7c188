/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/*
 * The learned addresses. The tables are arrays, because the verifier inlines those lookups, and a
 * call into one of the kernel's hash maps costs as much as all the rest of a packet.
 *
 * Nothing is locked. An entry that two CPUs have mixed up, or that is half written, fails its seal
 * and counts as empty: its frames are flooded until the station sends again.
 */
#pragma once

#include "bpf/frame.h"
#include "bpf/switch_abi.h"

#define STATION_BUCKET_BITS 12
#define STATION_WAYS 4

struct station {
	__u64 mac;
	__u32 port; /* an interface index, or UPLINK */
	__be32 ip;  /* the last that it sent from, or 0 */
};

struct entry {
	__u64 mac;
	__u64 place; /* the port above the IP address */
	__u64 seal;
};

struct bucket {
	struct entry ways[STATION_WAYS];
};

struct station_map {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1 << STATION_BUCKET_BITS);
	__type(key, __u32);
	__type(value, struct bucket);
} by_mac SEC(".maps"), by_ip SEC(".maps");

enum station_key {
	BY_MAC,
	BY_IP,
};

static __always_inline __u64 scramble(__u64 value)
{
	return value * 0x9e3779b97f4a7c15ULL;
}

/* Never 0 for an entry of zeros. */
static __always_inline __u64 seal_of(__u64 mac, __u64 place)
{
	return ~(scramble(mac) ^ place);
}

static __always_inline struct bucket *bucket_of(enum station_key kind, __u64 key)
{
	__u32 index = scramble(key) >> (64 - STATION_BUCKET_BITS);

	return bpf_map_lookup_elem(kind == BY_MAC ? &by_mac : &by_ip, &index);
}

static __always_inline bool entry_read(const volatile struct entry *entry, struct station *station)
{
	__u64 mac = entry->mac, place = entry->place;

	*station = (struct station){mac, place >> 32, place};
	return entry->seal == seal_of(mac, place);
}

static __always_inline void entry_write(volatile struct entry *entry, const struct station *station)
{
	__u64 place = (__u64)station->port << 32 | station->ip;

	entry->mac = station->mac;
	entry->place = place;
	entry->seal = seal_of(station->mac, place);
}

static __always_inline __u64 key_of(enum station_key kind, const struct station *station)
{
	return kind == BY_MAC ? station->mac : station->ip;
}

static __always_inline bool station_find(enum station_key kind, __u64 key, struct station *found)
{
	const struct bucket *bucket = bucket_of(kind, key);

	if (!bucket)
		return false;
#pragma unroll
	for (int way = 0; way < STATION_WAYS; way++)
		if (entry_read(&bucket->ways[way], found) && key_of(kind, found) == key)
			return true;
	return false;
}

static __always_inline bool station_is_known(enum station_key kind, const struct station *seen)
{
	struct station known;

	return station_find(kind, key_of(kind, seen), &known) && known.mac == seen->mac &&
	       known.port == seen->port && known.ip == seen->ip;
}

/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* The switch's ports, and what it has learned about the addresses behind them. */
#pragma once

#include "bpf/frame.h"
#include "bpf/switch_abi.h"

/* Both by interface index. The loader sizes them, because a broadcast walks every bucket. */
struct port_map {
	__uint(type, BPF_MAP_TYPE_DEVMAP_HASH);
	__uint(max_entries, SWITCH_MAX_PORTS);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct bpf_devmap_val));
} all_ports SEC(".maps"), server_ports SEC(".maps");

struct pair_map {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, 2);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct bpf_devmap_val));
};

/* A multicast group for each server port with each other port. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH_OF_MAPS);
	__uint(max_entries, 1);
	__uint(key_size, sizeof(struct port_pair));
	__array(values, struct pair_map);
} pairs SEC(".maps");

struct station {
	__u32 port;
	__be32 ip; /* the last that it sent from, or 0 */
	struct mac mac;
	__u16 unused;
};

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, SWITCH_MAX_STATIONS);
	__type(key, struct mac);
	__type(value, struct station);
} by_mac SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, SWITCH_MAX_STATIONS);
	__type(key, __be32);
	__type(value, struct station);
} by_ip SEC(".maps");

static __always_inline bool is_server_port(__u32 port)
{
	return bpf_map_lookup_elem(&server_ports, &port);
}

/* Returns whether the map changed. A client cannot draw a server's traffic to its own port. */
static __always_inline bool learn_in(void *map, const void *key, const struct station *seen)
{
	const struct station *known = bpf_map_lookup_elem(map, key);

	if (known && known->port == seen->port && known->ip == seen->ip &&
	    mac_equal(&known->mac, &seen->mac))
		return false;
	if (known && is_server_port(known->port) && !is_server_port(seen->port))
		return false;
	return bpf_map_update_elem(map, key, seen, BPF_ANY) == 0;
}

/* Unless thorough, a station that sends as it did before costs one lookup. */
static __always_inline void learn(const struct station *seen, bool thorough)
{
	if ((learn_in(&by_mac, &seen->mac, seen) || thorough) && seen->ip)
		learn_in(&by_ip, &seen->ip, seen);
}

static __always_inline int send_to_port(__u32 port)
{
	return bpf_redirect_map(&all_ports, port, XDP_DROP);
}

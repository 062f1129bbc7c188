/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* What every kind of switch does: it has ports, learns who is behind them, and forwards. */
#pragma once

#include "bpf/stations.h"

const volatile struct switch_settings settings;

/* Set by the loader if the ports run in generic mode. */
volatile __u32 is_generic;

/* By interface index. The loader sizes them, because a broadcast walks every bucket. */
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

struct packet {
	struct ethernet *ethernet;
	void *end;
	struct station sender;
	struct switch_counters *count;
};

static __always_inline int drop(__u64 *counter)
{
	++*counter;
	return XDP_DROP;
}

static __always_inline bool is_server_port(__u32 port)
{
	return bpf_map_lookup_elem(&server_ports, &port);
}

/* Which of the switches with a dirty set has the address, or -1. */
static __always_inline int spine_of(__be32 ip)
{
	for (int i = 0; i < SWITCH_MAX_SPINES && i < settings.spine_count; i++)
		if (settings.spine_ips[i] == ip)
			return i;
	return -1;
}

/*
 * Takes the station's own way, or else an empty one, or else the last that may be taken: a client
 * can neither draw a server's traffic to its own port nor crowd a server out. Returns whether it
 * found one. It is global so that the verifier checks it once.
 */
__noinline int station_store(enum station_key kind, __u64 mac, __u32 port, __be32 ip)
{
	const struct station seen = {mac, port, ip};
	struct bucket *bucket = bucket_of(kind, key_of(kind, &seen));
	struct entry *empty = NULL, *victim = NULL;
	bool is_server = settings.role == ROLE_SPINE || is_server_port(port); /* leaves guard */

	if (!bucket)
		return false;
	for (int way = 0; way < STATION_WAYS; way++) {
		struct entry *entry = &bucket->ways[way];
		struct station known;
		bool may_take;

		if (!entry_read(entry, &known)) {
			empty = empty ?: entry;
			continue;
		}
		may_take = is_server || !is_server_port(known.port);
		if (key_of(kind, &known) == key_of(kind, &seen)) {
			empty = NULL;
			victim = may_take ? entry : NULL;
			break;
		}
		victim = may_take ? entry : victim;
	}
	victim = empty ?: victim;
	if (victim)
		entry_write(victim, &seen);
	return victim != NULL;
}

/* Returns whether the table changed. */
static __always_inline bool learn_in(enum station_key kind, const struct station *seen)
{
	return !station_is_known(kind, seen) &&
	       station_store(kind, seen->mac, seen->port, seen->ip);
}

/* Unless thorough, a station that sends as it did before costs one lookup. */
static __always_inline void learn(const struct station *seen, bool thorough)
{
	if ((learn_in(BY_MAC, seen) || thorough) && seen->ip)
		learn_in(BY_IP, seen);
}

static __always_inline int send_to_port(__u32 port)
{
	return bpf_redirect_map(&all_ports, port, XDP_DROP);
}

static __always_inline int send_to_station(struct packet *packet, const struct station *station)
{
	mac_write(&packet->ethernet->destination, station->mac);
	return send_to_port(station->port);
}

/*
 * The multicast group of two ports, or NULL. In generic mode the kernel's copies of a frame share
 * their bytes, so there is none for copies that switchfs_egress() would have to tell apart.
 */
static __always_inline void *group_of(__u32 a, __u32 b)
{
	struct port_pair pair = port_pair_of(a, b);

	if (a == b || (is_generic && settings.role != ROLE_SPINE))
		return NULL;
	return bpf_map_lookup_elem(&pairs, &pair);
}

/* By MAC address. A frame for a group, or for an unknown station, goes to the flood map's ports. */
static __always_inline int forward(struct packet *packet, void *flood_map)
{
	__u64 destination = mac_read(&packet->ethernet->destination);
	struct station station;

	if (!mac_is_group(&packet->ethernet->destination) &&
	    station_find(BY_MAC, destination, &station)) {
		if (station.port == packet->sender.port)
			return XDP_DROP;
		packet->count->forwarded++;
		return send_to_port(station.port);
	}
	packet->count->forwarded++;
	packet->count->flooded++;
	return bpf_redirect_map(flood_map, 0, BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS);
}

/* Only a switch may send from its dirty-set port: receivers take that source as its stamp. */
static __always_inline bool claims_stamp(const struct iphdr *ip, const void *end)
{
	const struct udphdr *udp = (const void *)((const char *)ip + ip->ihl * 4);

	return ip->protocol == IPPROTO_UDP && !(ip->frag_off & bpf_htons(IP_FRAGMENT_OFFSET)) &&
	       (const void *)(udp + 1) <= end && udp->source == settings.dirty_port &&
	       spine_of(ip->saddr) >= 0;
}

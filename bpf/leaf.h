/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/*
 * A leaf: it has the hosts, an uplink to each spine, and no dirty set.
 *
 * What is addressed to a spine goes up that spine's link. All else for other leaves goes up one
 * link, the one that the loader has put into all_ports as UPLINK, so a broadcast meets one spine.
 * Nothing that came down goes up again, so there is no loop.
 */
#pragma once

#include "bpf/forwarding.h"

/* all_ports without UPLINK. */
struct port_map host_ports SEC(".maps");

/* By the spine's number. */
struct {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, SWITCH_MAX_SPINES);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct bpf_devmap_val));
} uplinks SEC(".maps");

static __always_inline bool is_uplink(__u32 port)
{
	for (int i = 0; i < SWITCH_MAX_SPINES && i < settings.spine_count; i++)
		if (settings.uplinks[i] == port)
			return true;
	return false;
}

static __always_inline bool find_local(__be32 ip, struct station *station)
{
	return station_find(BY_IP, ip, station) && station->port != UPLINK;
}

/* The spine gave one copy, addressed to the target, to each leaf that may have either host. */
static __always_inline int deliver_insert(struct packet *packet, struct dirty_datagram *datagram)
{
	struct dirty_header *header = &datagram->header;
	struct station target, origin;
	bool has_target = find_local(header->target_ip, &target);
	void *group;

	if (!find_local(header->origin_ip, &origin))
		return has_target ? send_to_station(packet, &target) : XDP_DROP;

	if (has_target) {
		group = group_of(target.port, origin.port);
		if (group) {
			mac_write(&packet->ethernet->destination, target.mac);
			return bpf_redirect_map(group, 0, BPF_F_BROADCAST);
		}
		header->result = DIRTY_DONE;
	}
	readdress(datagram, header->origin_ip, header->origin_port);
	return send_to_station(packet, &origin);
}

/* The second hop of a dirty-set packet. By IP address, as the spine may not know the host. */
static __always_inline int pass_down(struct packet *packet, struct dirty_datagram *datagram)
{
	struct station station;

	packet->count->forwarded++;
	if (datagram->header.op == DIRTY_REMOVE)
		return bpf_redirect_map(&server_ports, 0, BPF_F_BROADCAST);
	if (datagram->header.result == DIRTY_DELIVERED)
		return deliver_insert(packet, datagram);
	if (station_find(BY_IP, datagram->ip.daddr, &station))
		return station.port == UPLINK ? XDP_DROP : send_to_station(packet, &station);

	packet->count->flooded++;
	return bpf_redirect_map(&host_ports, 0, BPF_F_BROADCAST);
}

static __always_inline int send_up(struct packet *packet, __u32 spine)
{
	packet->count->forwarded++;
	return bpf_redirect_map(&uplinks, spine, XDP_DROP);
}

/* A spine trusts its leaves. It drops what is not plain, so those need no check here. */
static __always_inline bool changes_the_set(const struct dirty_datagram *datagram, const void *end)
{
	return (const void *)(datagram + 1) <= end && datagram->ip.protocol == IPPROTO_UDP &&
	       ip_is_plain(&datagram->ip) && datagram->udp.dest == settings.dirty_port &&
	       (datagram->header.op == DIRTY_INSERT || datagram->header.op == DIRTY_REMOVE);
}

static __always_inline int leaf_forward(struct packet *packet, bool thorough)
{
	learn(&packet->sender, thorough);
	return packet->sender.port == UPLINK ? forward(packet, &host_ports)
					     : forward(packet, &all_ports);
}

static __always_inline int leaf_ipv4(struct packet *packet, struct iphdr *ip)
{
	struct dirty_datagram *datagram = (void *)ip;
	bool is_update;
	int spine;

	if (packet->sender.port == UPLINK) {
		if ((void *)(datagram + 1) <= packet->end && claims_stamp(ip, packet->end))
			return pass_down(packet, datagram);
		return leaf_forward(packet, false);
	}
	if (claims_stamp(ip, packet->end))
		return drop(&packet->count->unauthorized);

	spine = spine_of(ip->daddr);
	if (spine < 0)
		return leaf_forward(packet, false);

	is_update = changes_the_set(datagram, packet->end);
	if (is_update && !is_server_port(packet->sender.port))
		return drop(&packet->count->unauthorized);
	learn(&packet->sender, is_update);
	return send_up(packet, spine);
}

/* For frames other than IPv4. arp_target is the address that an ARP frame is for, or 0. */
static __always_inline int leaf_other(struct packet *packet, __be32 arp_target)
{
	int spine = packet->sender.port == UPLINK ? -1 : spine_of(arp_target);

	if (spine < 0)
		return leaf_forward(packet, true);
	learn(&packet->sender, true);
	return send_up(packet, spine);
}

// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* The switch: it forwards ordinary frames by MAC address, and runs the dirty-set operations. */
#include "bpf/dirty_set.h"
#include "bpf/leaf.h"

#define DEFAULT_TTL 64

char program_license[] SEC("license") = "GPL";

/* Set by the loader once no program with another table can be running. */
volatile __u32 serving;

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct switch_counters);
} counters SEC(".maps");

/* For the next loader, which finds it pinned beside the table. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct table_identity);
} identity SEC(".maps");

/* Hosts keep their ARP caches when the switch restarts, so it may not know the target. */
static __always_inline int send_to(struct packet *packet, struct dirty_datagram *datagram,
				   __be32 ip, __be16 port)
{
	struct station station;

	readdress(datagram, ip, port);
	if (station_find(BY_IP, ip, &station))
		return send_to_station(packet, &station);

	packet->count->flooded++;
	mac_write(&packet->ethernet->destination, BROADCAST_MAC);
	return bpf_redirect_map(&all_ports, 0, BPF_F_BROADCAST);
}

static __always_inline int send_back(struct packet *packet, struct dirty_datagram *datagram)
{
	readdress(datagram, datagram->header.origin_ip, datagram->header.origin_port);
	return send_to_station(packet, &packet->sender);
}

static __always_inline void address_to_target(struct packet *packet,
					      struct dirty_datagram *datagram, __u64 mac)
{
	datagram->header.result = DIRTY_DELIVERED;
	readdress(datagram, datagram->header.target_ip, datagram->header.target_port);
	mac_write(&packet->ethernet->destination, mac);
}

/*
 * Both copies leave addressed to the target; switchfs_egress(), or a leaf, turns the origin's
 * around. A spine hears only from the hosts that use it, so it asks all leaves for any other.
 */
static __always_inline int acknowledge_insert(struct packet *packet,
					      struct dirty_datagram *datagram)
{
	__be32 target_ip = datagram->header.target_ip;
	struct station target;
	bool is_known = station_find(BY_IP, target_ip, &target);
	void *group = is_known ? group_of(target.port, packet->sender.port) : NULL;

	if (group) {
		address_to_target(packet, datagram, target.mac);
		return bpf_redirect_map(group, 0, BPF_F_BROADCAST);
	}
	if (settings.role == ROLE_SPINE && is_known && target.port == packet->sender.port) {
		address_to_target(packet, datagram, target.mac);
		return send_to_port(target.port);
	}
	if (settings.role == ROLE_SPINE && !is_known && target_ip) {
		packet->count->flooded++;
		address_to_target(packet, datagram, BROADCAST_MAC);
		return bpf_redirect_map(&server_ports, 0, BPF_F_BROADCAST);
	}
	datagram->header.result = DIRTY_DONE;
	return send_back(packet, datagram);
}

static __always_inline int run_insert(struct packet *packet, struct dirty_datagram *datagram,
				      struct dirty_set *set)
{
	struct dirty_header *header = &datagram->header;
	enum set_outcome outcome = set_insert(set, settings.table.ways, bpf_ntohl(header->tag),
					      bpf_ntohl(header->set));

	packet->count->inserts++;
	packet->count->tags_added += outcome == SET_CHANGED;
	if (outcome != SET_REFUSED)
		return acknowledge_insert(packet, datagram);

	packet->count->overflows++;
	header->result = DIRTY_FULL;
	if (!header->alternative_ip)
		return send_back(packet, datagram);
	return send_to(packet, datagram, header->alternative_ip, header->alternative_port);
}

static __always_inline int run_query(struct packet *packet, struct dirty_datagram *datagram,
				     struct dirty_set *set)
{
	struct dirty_header *header = &datagram->header;
	int action = send_to(packet, datagram, header->target_ip, header->target_port);
	/* The frame leaves after we return. Read last, the set's cache miss holds up the least. */
	__u64 dirty = set_contains(set, settings.table.ways, bpf_ntohl(header->tag));

	packet->count->queries++;
	packet->count->dirty_queries += dirty;
	header->result = DIRTY_CLEAN + dirty * (DIRTY_DIRTY - DIRTY_CLEAN);
	return action;
}

static __always_inline int run_remove(struct packet *packet, struct dirty_datagram *datagram,
				      struct dirty_set *set)
{
	struct dirty_header *header = &datagram->header;
	enum set_outcome outcome =
		set_remove(set, settings.table.ways, bpf_ntohl(header->tag),
			   bpf_ntohs(header->sender), bpf_ntohl(header->sequence));

	packet->count->removes++;
	packet->count->stale_removes += outcome == SET_REFUSED;
	packet->count->tags_removed += outcome == SET_CHANGED;
	header->result = outcome == SET_REFUSED ? DIRTY_STALE : DIRTY_DONE;

	readdress(datagram, INADDR_BROADCAST, header->target_port);
	mac_write(&packet->ethernet->destination, BROADCAST_MAC);
	return bpf_redirect_map(&server_ports, 0, BPF_F_BROADCAST);
}

static __always_inline void stamp(struct packet *packet, struct dirty_datagram *datagram)
{
	datagram->header.epoch = bpf_htonl(settings.table.epoch);
	datagram->header.origin_ip = datagram->ip.saddr;
	datagram->header.origin_port = datagram->udp.source;

	packet->ethernet->source = packet->ethernet->destination;
	datagram->ip.saddr = settings.ip;
	datagram->ip.ttl = DEFAULT_TTL;
	datagram->udp.source = settings.dirty_port;
}

static __always_inline int run_operation(struct packet *packet, struct dirty_datagram *datagram)
{
	struct dirty_set *set;
	__u32 index;

	if ((void *)(datagram + 1) > packet->end || !datagram_is_whole(datagram, packet->end) ||
	    !header_is_valid(&datagram->header, settings.table.first_set, settings.set_count))
		return drop(&packet->count->malformed);
	if (datagram->header.op != DIRTY_QUERY && !is_server_port(packet->sender.port))
		return drop(&packet->count->unauthorized);
	if (!serving)
		return drop(&packet->count->too_early);

	index = bpf_ntohl(datagram->header.set);
	set = bpf_map_lookup_elem(&sets, &index);
	if (!set)
		return drop(&packet->count->malformed);

	learn(&packet->sender, true);
	stamp(packet, datagram);
	if (datagram->header.op == DIRTY_QUERY)
		return run_query(packet, datagram, set);
	if (datagram->header.op == DIRTY_INSERT)
		return run_insert(packet, datagram, set);
	return run_remove(packet, datagram, set);
}

static __always_inline int switch_ipv4(struct packet *packet, struct iphdr *ip)
{
	const struct udphdr *udp = (void *)(ip + 1);

	if ((void *)(ip + 1) > packet->end)
		return drop(&packet->count->malformed);

	packet->sender.ip = ip->saddr;
	if (settings.role == ROLE_LEAF)
		return leaf_ipv4(packet, ip);
	if (claims_stamp(ip, packet->end))
		return drop(&packet->count->unauthorized);

	if (ip->daddr == settings.ip && ip->protocol == IPPROTO_UDP) {
		if (!ip_is_plain(ip) || (void *)(udp + 1) > packet->end)
			return drop(&packet->count->malformed);
		if (udp->dest == settings.dirty_port)
			return run_operation(packet, (struct dirty_datagram *)ip);
	}
	learn(&packet->sender, false);
	return forward(packet, &all_ports);
}

/*
 * A host takes a frame of VLAN 0 as untagged, and strips any number of such tags. Returns the
 * counter of a frame that could bring it a stamp that way, or NULL.
 */
static __always_inline __u64 *refuse_tagged(struct packet *packet)
{
	struct vlan_tag *tag = (void *)(packet->ethernet + 1);
	struct iphdr *ip = (void *)(tag + 1);

	if ((void *)(ip + 1) > packet->end || (tag->control & bpf_htons(VLAN_ID_MASK)))
		return NULL;
	if (is_vlan(tag->protocol))
		return &packet->count->malformed;
	if (tag->protocol == bpf_htons(ETH_P_IP) && claims_stamp(ip, packet->end))
		return &packet->count->unauthorized;
	return NULL;
}

SEC("xdp")
int switchfs_switch(struct xdp_md *context)
{
	const __u32 zero = 0;
	struct packet packet = {
		.ethernet = (void *)(long)context->data,
		.end = (void *)(long)context->data_end,
		.sender.port = context->ingress_ifindex,
		.count = bpf_map_lookup_elem(&counters, &zero),
	};
	struct ethernet *ethernet = packet.ethernet;
	const struct arp_ipv4 *arp = (void *)(ethernet + 1);
	__be32 arp_target = 0;
	__u64 *refusals;

	if (!packet.count)
		return XDP_ABORTED;
	if ((void *)(ethernet + 1) > packet.end || mac_is_group(&ethernet->source))
		return drop(&packet.count->malformed);

	packet.sender.mac = mac_read(&ethernet->source);
	if (settings.role == ROLE_LEAF && is_uplink(packet.sender.port))
		packet.sender.port = UPLINK;
	if (ethernet->protocol == bpf_htons(ETH_P_IP))
		return switch_ipv4(&packet, (void *)(ethernet + 1));

	refusals = is_vlan(ethernet->protocol) ? refuse_tagged(&packet) : NULL;
	if (refusals)
		return drop(refusals);
	if (ethernet->protocol == bpf_htons(ETH_P_ARP) && (void *)(arp + 1) <= packet.end) {
		packet.sender.ip = arp->sender_ip;
		arp_target = arp->target_ip;
	}
	if (settings.role == ROLE_LEAF)
		return leaf_other(&packet, arp_target);
	learn(&packet.sender, true);
	return forward(&packet, &all_ports);
}

/*
 * Readdresses the copy of a delivered insert that leaves by its origin's port. The kernel runs one
 * program over a port's whole batch, so every port of every group has this one, and it sees all.
 */
SEC("xdp/devmap")
int switchfs_egress(struct xdp_md *context)
{
	struct ethernet *ethernet = (void *)(long)context->data;
	struct dirty_datagram *datagram = (void *)(ethernet + 1);
	void *end = (void *)(long)context->data_end;
	struct station origin;

	if (settings.role == ROLE_SPINE || (void *)(datagram + 1) > end ||
	    ethernet->protocol != bpf_htons(ETH_P_IP) || !claims_stamp(&datagram->ip, end) ||
	    datagram->header.result != DIRTY_DELIVERED)
		return XDP_PASS;

	if (station_find(BY_IP, datagram->header.origin_ip, &origin) &&
	    origin.port == context->egress_ifindex) {
		mac_write(&ethernet->destination, origin.mac);
		readdress(datagram, origin.ip, datagram->header.origin_port);
	}
	return XDP_PASS;
}

// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/* The switch: it forwards ordinary frames by MAC address, and runs the dirty-set operations. */
#include "bpf/dirty_set.h"
#include "bpf/forwarding.h"

#define DEFAULT_TTL 64

char program_license[] SEC("license") = "GPL";

const volatile struct switch_settings settings;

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

struct arp_ipv4 {
	__be16 hardware, protocol, lengths, operation;
	struct mac sender_mac;
	__be32 sender_ip;
} __attribute__((packed));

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

static __always_inline int forward(struct packet *packet)
{
	struct mac destination = packet->ethernet->destination;
	const struct station *station = NULL;

	if (!mac_is_group(&destination))
		station = bpf_map_lookup_elem(&by_mac, &destination);
	if (station && station->port == packet->sender.port)
		return XDP_DROP;

	packet->count->forwarded++;
	if (station)
		return send_to_port(station->port);

	packet->count->flooded++;
	return bpf_redirect_map(&all_ports, 0, BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS);
}

/* Hosts keep their ARP caches when the switch restarts, so it may never have heard of the target.
 */
static __always_inline int send_to(struct packet *packet, struct dirty_datagram *datagram,
				   __be32 ip, __be16 port)
{
	const struct station *station = bpf_map_lookup_elem(&by_ip, &ip);

	readdress(datagram, ip, port);
	if (station) {
		packet->ethernet->destination = station->mac;
		return send_to_port(station->port);
	}
	packet->count->flooded++;
	packet->ethernet->destination = BROADCAST_MAC;
	return bpf_redirect_map(&all_ports, 0, BPF_F_BROADCAST);
}

static __always_inline int send_back(struct packet *packet, struct dirty_datagram *datagram)
{
	readdress(datagram, datagram->header.origin_ip, datagram->header.origin_port);
	packet->ethernet->destination = packet->sender.mac;
	return send_to_port(packet->sender.port);
}

/* Both copies leave addressed to the target; switchfs_egress() turns the origin's around. */
static __always_inline int acknowledge_insert(struct packet *packet,
					      struct dirty_datagram *datagram)
{
	struct dirty_header *header = &datagram->header;
	__be32 target_ip = header->target_ip;
	const struct station *target = bpf_map_lookup_elem(&by_ip, &target_ip);
	void *group = NULL;

	if (target && target->port != packet->sender.port) {
		struct port_pair pair = port_pair_of(target->port, packet->sender.port);

		group = bpf_map_lookup_elem(&pairs, &pair);
	}
	if (!target || !group) {
		header->result = DIRTY_DONE;
		return send_back(packet, datagram);
	}
	header->result = DIRTY_DELIVERED;
	readdress(datagram, target_ip, header->target_port);
	packet->ethernet->destination = target->mac;
	return bpf_redirect_map(group, 0, BPF_F_BROADCAST);
}

static __always_inline int run_insert(struct packet *packet, struct dirty_datagram *datagram,
				      struct dirty_set *set)
{
	struct dirty_header *header = &datagram->header;
	enum set_outcome outcome = set_insert(set, settings.table.ways, bpf_ntohl(header->tag));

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
	bool dirty = set_contains(set, settings.table.ways, bpf_ntohl(header->tag));

	packet->count->queries++;
	packet->count->dirty_queries += dirty;
	header->result = dirty ? DIRTY_DIRTY : DIRTY_CLEAN;
	return send_to(packet, datagram, header->target_ip, header->target_port);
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
	packet->ethernet->destination = BROADCAST_MAC;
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
	    !header_is_valid(&datagram->header, settings.table.sets))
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

/* Only the switch may send from its dirty-set port: receivers take that source as its stamp. */
static __always_inline bool claims_stamp(const struct iphdr *ip, const void *end)
{
	const struct udphdr *udp;

	if (ip->saddr != settings.ip || ip->protocol != IPPROTO_UDP ||
	    (ip->frag_off & bpf_htons(IP_FRAGMENT_OFFSET)))
		return false;

	udp = (const void *)((const char *)ip + ip->ihl * 4);
	return (const void *)(udp + 1) <= end && udp->source == settings.dirty_port;
}

static __always_inline int switch_ipv4(struct packet *packet, struct iphdr *ip)
{
	const struct udphdr *udp = (void *)(ip + 1);

	if ((void *)(ip + 1) > packet->end)
		return drop(&packet->count->malformed);
	if (claims_stamp(ip, packet->end))
		return drop(&packet->count->unauthorized);

	packet->sender.ip = ip->saddr;
	if (ip->daddr == settings.ip && ip->protocol == IPPROTO_UDP) {
		if (!ip_is_plain(ip) || (void *)(udp + 1) > packet->end)
			return drop(&packet->count->malformed);
		if (udp->dest == settings.dirty_port)
			return run_operation(packet, (struct dirty_datagram *)ip);
	}
	learn(&packet->sender, false);
	return forward(packet);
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

	if (!packet.count)
		return XDP_ABORTED;
	if ((void *)(ethernet + 1) > packet.end || mac_is_group(&ethernet->source))
		return drop(&packet.count->malformed);

	packet.sender.mac = ethernet->source;
	if (ethernet->protocol == bpf_htons(ETH_P_IP))
		return switch_ipv4(&packet, (void *)(ethernet + 1));

	if (ethernet->protocol == bpf_htons(ETH_P_ARP) && (void *)(arp + 1) <= packet.end)
		packet.sender.ip = arp->sender_ip;
	learn(&packet.sender, true);
	return forward(&packet);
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
	const struct station *origin;
	__be32 origin_ip;

	if ((void *)(datagram + 1) > (void *)(long)context->data_end ||
	    datagram->ip.saddr != settings.ip || ethernet->protocol != bpf_htons(ETH_P_IP) ||
	    datagram->ip.protocol != IPPROTO_UDP || !ip_is_plain(&datagram->ip) ||
	    datagram->udp.source != settings.dirty_port ||
	    datagram->header.result != DIRTY_DELIVERED)
		return XDP_PASS;

	origin_ip = datagram->header.origin_ip;
	origin = bpf_map_lookup_elem(&by_ip, &origin_ip);
	if (origin && origin->port == context->egress_ifindex) {
		ethernet->destination = origin->mac;
		readdress(datagram, origin_ip, datagram->header.origin_port);
	}
	return XDP_PASS;
}

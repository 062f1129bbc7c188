// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only
/*
 * Sends a small write on to the next replicas as it enters a data node, before the daemon wakes.
 * The daemon still gets every datagram, and does whatever this has left undone. It runs at TC, as
 * XDP cannot both pass a frame up and send it on.
 */
#include <stdbool.h>
#include <stddef.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "bpf/offload_abi.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the offload reads little-endian fields as they are"
#endif

#define COPY_MARK 0x53574653 /* of a copy that comes round again, to be routed */
#define FRAGMENT_BITS 0x3fff
#define SIGNED_WORDS (offsetof(struct wire_ticket, signature) / sizeof(__u64))

/* What is rewritten. */
struct heads {
	struct iphdr ip;
	struct udphdr udp;
	struct packet_hop hop;
};

#define PACKET_AT (ETH_HLEN + offsetof(struct heads, hop))

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct offload_settings);
} settings SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, 1);
	__type(key, struct offload_write);
	__type(value, struct offload_verdict);
} verdicts SEC(".maps");

static __always_inline __u64 rotate(__u64 word, int bits)
{
	return word << bits | word >> (64 - bits);
}

static __always_inline void sip_round(__u64 v[4])
{
	v[0] += v[1];
	v[2] += v[3];
	v[1] = rotate(v[1], 13) ^ v[0];
	v[3] = rotate(v[3], 16) ^ v[2];
	v[0] = rotate(v[0], 32) + v[3];
	v[2] += v[1];
	v[1] = rotate(v[1], 17) ^ v[2];
	v[3] = rotate(v[3], 21) ^ v[0];
	v[2] = rotate(v[2], 32);
}

static __always_inline __u64 signature_of(const struct wire_ticket *ticket, const __le64 key[2])
{
	__u64 v[4] = {key[0] ^ 0x736f6d6570736575, key[1] ^ 0x646f72616e646f6d,
		      key[0] ^ 0x6c7967656e657261, key[1] ^ 0x7465646279746573};

#pragma unroll
	for (__u64 i = 0; i <= SIGNED_WORDS; i++) {
		__u64 word = (__u64)offsetof(struct wire_ticket, signature) << 56;

		if (i < SIGNED_WORDS)
			__builtin_memcpy(&word, (const __u64 *)ticket + i, sizeof(word));
		v[3] ^= word;
		sip_round(v);
		sip_round(v);
		v[0] ^= word;
	}
	v[2] ^= 0xff;
#pragma unroll
	for (int i = 0; i < 4; i++)
		sip_round(v);
	return v[0] ^ v[1] ^ v[2] ^ v[3];
}

static __always_inline bool is_valid(const struct offload_settings *node,
				     const struct packet_opening *opening, __u64 now_ns)
{
	const struct wire_ticket *ticket = &opening->ticket;
	__u64 now_us = now_ns / 1000 + node->real_offset_us;
	__u64 period = ticket->issued_us / node->period_us;
	const typeof(node->keys[0]) *key = &node->keys[period % TICKET_KEYS];

	return key->end_us == (period + 1) * node->period_us &&
	       ticket->issued_us >= node->not_before_us &&
	       ticket->issued_us <= now_us + TICKET_SKEW_US && now_us < ticket->expires_us &&
	       now_us < ticket->issued_us + node->period_us && opening->id == ticket->id &&
	       (ticket->rights & TICKET_MAY_WRITE) && !ticket->parities && ticket->groups &&
	       signature_of(ticket, key->words) == ticket->signature;
}

/* Whether the route has only nodes that the ticket names for this chunk, and each once. */
static __always_inline bool names_route(const struct packet_opening *opening)
{
	const struct wire_ticket *ticket = &opening->ticket;
	__u64 group = (opening->offset >> PACKET_CHUNK_SHIFT) % ticket->groups;
	__u64 slots = ((1ULL << ticket->pieces) - 1) << (group * ticket->pieces) &
		      (~ticket->stale | ticket->joining);
	__u64 named = 0, wrong = 0;

#pragma unroll
	for (int slot = 0; slot < TICKET_SLOTS; slot++)
		named |= (slots >> slot & 1) << ticket->nodes[slot] % OFFLOAD_NODES;
#pragma unroll
	for (int rank = 0; rank < PACKET_MAX_ROUTE; rank++) {
		if (rank >= opening->route_count)
			break;
		wrong |= opening->route[rank] / OFFLOAD_NODES |
			 (~named >> opening->route[rank] % OFFLOAD_NODES & 1);
		named &= ~(1ULL << opening->route[rank] % OFFLOAD_NODES);
	}
	return !wrong && opening->route_count <= PACKET_MAX_ROUTE;
}

static __always_inline const struct offload_node *node_at(const struct offload_settings *node,
							  __u64 route, __u32 rank)
{
	return &node->nodes[(route >> 8 * (rank % PACKET_MAX_ROUTE)) % OFFLOAD_NODES];
}

static __always_inline bool judge(struct __sk_buff *skb, const struct offload_settings *node,
				  const struct heads *heads, struct offload_verdict *verdict)
{
	__u32 rank = heads->hop.rank;
	struct packet_opening opening;
	__u64 route;

	if (bpf_skb_load_bytes(skb, PACKET_AT + sizeof(struct packet_header), &opening,
			       sizeof(opening)))
		return false;
	__builtin_memcpy(&route, opening.route, sizeof(route));

	__u32 first = route_first_child(rank, opening.is_tree);

	if (first >= opening.route_count ||
	    node_at(node, route, rank) != node_at(node, node->node, 0) ||
	    (rank &&
	     node_at(node, route, route_parent(rank, opening.is_tree))->ip != heads->ip.saddr) ||
	    !is_valid(node, &opening, verdict->made_ns) || !names_route(&opening))
		return false;

	verdict->from_ip = heads->ip.saddr;
	verdict->hop =
		rank ? heads->hop : (struct packet_hop){0, 0, heads->udp.source, heads->ip.saddr};
	verdict->hop.rank = first;
	verdict->child_count = opening.is_tree && first + 1 < opening.route_count ? 2 : 1;
	verdict->children[0] = *node_at(node, route, first);
	verdict->children[1] = *node_at(node, route, first + verdict->child_count - 1);
	return verdict->children[0].ip && verdict->children[1].ip;
}

/* A write of one datagram needs no entry. One that finds the table full is left to the daemon. */
static __always_inline bool find_verdict(struct __sk_buff *skb, const struct offload_settings *node,
					 const struct heads *heads, struct offload_verdict *verdict)
{
	struct packet_header header;

	if (bpf_skb_load_bytes(skb, PACKET_AT, &header, sizeof(header)) ||
	    header.version != DATA_VERSION || header.kind != PACKET_WRITE)
		return false;

	struct offload_write write = {header.session, header.serial};

	if (header.index == 0)
		return judge(skb, node, heads, verdict) &&
		       (header.count == 1 ||
			!bpf_map_update_elem(&verdicts, &write, verdict, BPF_NOEXIST));

	const struct offload_verdict *kept = bpf_map_lookup_elem(&verdicts, &write);

	if (!kept || kept->from_ip != heads->ip.saddr)
		return false;
	*verdict = *kept;
	if (header.index + 1 >= header.count)
		bpf_map_delete_elem(&verdicts, &write);
	return true;
}

static __always_inline long send_copy(struct __sk_buff *skb, struct heads heads,
				      const struct offload_verdict *verdict, int child)
{
	heads.ip.saddr = heads.ip.daddr;
	heads.ip.daddr = verdict->children[child].ip;
	heads.ip.check = 0;
	heads.udp.source = heads.udp.dest;
	heads.udp.dest = verdict->children[child].port;
	heads.hop = verdict->hop;
	heads.hop.rank += child;

	__u32 sum = bpf_csum_diff(NULL, 0, (__be32 *)&heads.ip, sizeof(heads.ip), 0);

	sum = (sum & 0xffff) + (sum >> 16);
	heads.ip.check = ~(sum + (sum >> 16));
	return bpf_skb_store_bytes(skb, ETH_HLEN, &heads, sizeof(heads), BPF_F_RECOMPUTE_CSUM)
		       ?: bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS);
}

/* Only the redirect that ends the program can look up a neighbour, so each copy comes round again.
 */
SEC("tc")
int offload(struct __sk_buff *skb)
{
	const struct offload_settings *node = bpf_map_lookup_elem(&settings, &(__u32){0});
	struct offload_verdict verdict = {0};
	__u32 mark = skb->mark;
	struct heads heads;

	if (mark == COPY_MARK) {
		skb->mark = 0;
		return (int)bpf_redirect_neigh(skb->ifindex, NULL, 0, 0);
	}
	if (!node || skb->protocol != bpf_htons(ETH_P_IP) ||
	    bpf_skb_load_bytes(skb, ETH_HLEN, &heads, sizeof(heads)))
		return TC_ACT_UNSPEC;

	const struct offload_node *self = node_at(node, node->node, 0);

	if (heads.ip.protocol != IPPROTO_UDP || heads.ip.ihl != sizeof(heads.ip) / 4 ||
	    heads.ip.daddr != self->ip || heads.udp.dest != self->port || heads.udp.check ||
	    (heads.ip.frag_off & bpf_htons(FRAGMENT_BITS)) || heads.hop.is_forwarded)
		return TC_ACT_UNSPEC;
	verdict.made_ns = bpf_ktime_get_ns();
	if (verdict.made_ns > node->valid_until_ns || !find_verdict(skb, node, &heads, &verdict))
		return TC_ACT_UNSPEC;

	skb->mark = COPY_MARK;
	heads.hop.is_forwarded = !send_copy(skb, heads, &verdict, 0) &&
				 (verdict.child_count == 1 || !send_copy(skb, heads, &verdict, 1));
	skb->mark = mark;
	bpf_skb_store_bytes(skb, ETH_HLEN, &heads, sizeof(heads), BPF_F_RECOMPUTE_CSUM);
	return TC_ACT_UNSPEC;
}

char program_license[] SEC("license") = "GPL";

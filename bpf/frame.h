/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* Recognises, checks and readdresses the frames that carry a dirty-set header. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/udp.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "common/wire/dirty_packet.h"

#define IP_MORE_FRAGMENTS 0x2000
#define IP_FRAGMENT_OFFSET 0x1fff

struct mac {
	__u16 words[ETH_ALEN / 2];
};

#define BROADCAST_MAC 0xffffffffffffULL

struct ethernet {
	struct mac destination;
	struct mac source;
	__be16 protocol;
};

#define VLAN_ID_MASK 0x0fff

/* What follows an Ethernet header whose protocol is a VLAN's. */
struct vlan_tag {
	__be16 control, protocol;
};

struct arp_ipv4 {
	__be16 hardware, protocol, lengths, operation;
	struct mac sender_mac;
	__be32 sender_ip;
	struct mac target_mac;
	__be32 target_ip;
} __attribute__((packed));

/* What follows the Ethernet header. */
struct dirty_datagram {
	struct iphdr ip;
	struct udphdr udp;
	struct dirty_header header;
};

static __always_inline bool is_vlan(__be16 protocol)
{
	return protocol == bpf_htons(ETH_P_8021Q) || protocol == bpf_htons(ETH_P_8021AD);
}

static __always_inline bool mac_is_group(const struct mac *mac)
{
	return *(const __u8 *)mac & 1;
}

/* As a number that fits a register. */
static __always_inline __u64 mac_read(const struct mac *mac)
{
	return mac->words[0] | (__u64)mac->words[1] << 16 | (__u64)mac->words[2] << 32;
}

static __always_inline void mac_write(struct mac *mac, __u64 number)
{
	*mac = (struct mac){{number, number >> 16, number >> 32}};
}

/* No options and no fragment, so the UDP header follows at a fixed offset. */
static __always_inline bool ip_is_plain(const struct iphdr *ip)
{
	return ip->version == 4 && ip->ihl == sizeof(*ip) / 4 &&
	       !(ip->frag_off & bpf_htons(IP_MORE_FRAGMENTS | IP_FRAGMENT_OFFSET));
}

/* 0 for a header whose checksum is right. */
static __always_inline __u16 ip_checksum(const struct iphdr *ip)
{
	typedef __u16 __attribute__((may_alias)) word;
	const word *words = (const word *)ip;
	__u32 sum = 0;

#pragma unroll
	for (unsigned int i = 0; i < sizeof(*ip) / sizeof(*words); i++)
		sum += words[i];
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

/* It compares sizes, as Linux 6.1 will not add a byte-swapped number to a pointer. */
static __always_inline bool datagram_is_whole(const struct dirty_datagram *datagram,
					      const void *end)
{
	__u32 size = bpf_ntohs(datagram->ip.tot_len);

	return size >= sizeof(*datagram) &&
	       size <= sizeof(struct iphdr) + sizeof(struct udphdr) + DATAGRAM_MAX_BYTES &&
	       size <= (const char *)end - (const char *)datagram &&
	       bpf_ntohs(datagram->udp.len) == size - sizeof(struct iphdr) &&
	       ip_checksum(&datagram->ip) == 0;
}

static __always_inline bool header_is_valid(const struct dirty_header *header, __u32 first_set,
					    __u32 set_count)
{
	if (header->magic != DIRTY_MAGIC || header->version != DIRTY_VERSION ||
	    bpf_ntohl(header->set) - first_set >= set_count)
		return false;
	if (header->op == DIRTY_QUERY)
		return header->tag && header->target_ip;
	if (header->op == DIRTY_INSERT)
		return header->tag;
	return header->op == DIRTY_REMOVE && header->sequence &&
	       bpf_ntohs(header->sender) < DIRTY_MAX_SENDERS;
}

/* Call it last: it mends the checksums. */
static __always_inline void readdress(struct dirty_datagram *datagram, __be32 ip, __be16 port)
{
	datagram->ip.daddr = ip;
	datagram->udp.dest = port;
	datagram->udp.check = 0;
	datagram->ip.check = 0;
	datagram->ip.check = ip_checksum(&datagram->ip);
}

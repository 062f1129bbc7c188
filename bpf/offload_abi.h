/* The maps of a data node's offload, as the program and the daemon both see them. */
#pragma once

#include "common/data/packet.h"

#define OFFLOAD_NODES 64

/* The daemon writes it again and again. Without that, the program soon does nothing. */
struct offload_settings {
	__u64 valid_until_ns; /* on the monotonic clock */
	__u64 real_offset_us; /* from that to the real one */
	__u64 not_before_us;
	__u64 period_us;
	struct {
		__u64 end_us;
		__le64 words[2];
	} keys[TICKET_KEYS];
	struct offload_node {
		__be32 ip; /* 0 if the kernel cannot send there */
		__be16 port;
		__u16 unused;
	} nodes[OFFLOAD_NODES];
	__u32 node;
	__u32 unused;
};

struct offload_write {
	__le64 session, serial;
};

/* That a write's ticket is good, and where its further datagrams go. */
struct offload_verdict {
	__u64 made_ns;
	__be32 from_ip;
	struct packet_hop hop; /* with the first child's rank */
	__u32 child_count;
	struct offload_node children[2];
};

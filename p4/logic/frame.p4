/* The headers of a frame, what the switch notes about it, and the parser. */

#define ETHERTYPE_IPV4 0x0800
#define ETHERTYPE_VLAN 0x8100
#define ETHERTYPE_SERVICE_VLAN 0x88a8
#define PROTOCOL_UDP 17
#define ETHERNET_BYTES 14
#define IPV4_BYTES 20
#define UDP_BYTES 8

/* A port's number is its pipe's, then seven bits. This one of each pipe leads back into it. */
#define RECIRCULATION_PORT 68
typedef bit<9> port_t;
typedef bit<16> group_t;

/* The control plane makes these multicast groups, and one for each pair of ports. */
#define GROUP_ALL_PORTS 1
#define GROUP_SERVER_PORTS 2

/* Where egress is to send a frame. */
#define AS_IT_IS 0
#define TO_ITS_PIPE 1
#define TO_TARGET 2
#define TO_ALTERNATIVE 3
#define TO_ORIGIN 4
#define TO_TARGET_AND_ORIGIN 5
#define TO_SERVERS 6

/* Goes before the frame from ingress to egress and through a recirculation, never onto a wire. */
header hop_header {
	bit<8> route;
	bit<7> unused;
	port_t entry_port;
}

header ethernet_header {
	bit<48> destination;
	bit<48> source;
	bit<16> protocol;
}

header vlan_header {
	bit<4> priority;
	bit<12> id;
	bit<16> protocol;
}

header ipv4_header {
	bit<4> version;
	bit<4> words;
	bit<8> service;
	bit<16> length;
	bit<16> identity;
	bit<2> flags;
	bit<1> more_fragments;
	bit<13> fragment_offset;
	bit<8> ttl;
	bit<8> protocol;
	bit<16> checksum;
	bit<32> source;
	bit<32> destination;
}

#define CHECKSUMMED(ip)                                                                            \
	{ ip.version, ip.words, ip.service, ip.length, ip.identity, ip.flags, ip.more_fragments,   \
	  ip.fragment_offset, ip.ttl, ip.protocol, ip.source, ip.destination }

header udp_header {
	bit<16> source;
	bit<16> destination;
	bit<16> length;
	bit<16> checksum;
}

struct headers {
	hop_header hop;
	ethernet_header ethernet;
	vlan_header vlan;
	ipv4_header ip;
	udp_header udp;
	dirty_header dirty;
}

/* What ingress makes of a frame. The last three are the operations of the dirty set. */
#define FORWARD 0
#define FLOOD 4
#define STEER 5
#define MALFORMED 6
#define UNAUTHORIZED 7
#define TOO_EARLY 8
#define QUERY DIRTY_QUERY
#define INSERT DIRTY_INSERT
#define REMOVE DIRTY_REMOVE

/* How an address of the header can be reached. */
#define UNKNOWN 0
#define KNOWN 1
#define ABSENT 2

/* What ingress finds out. The parser zeroes it, which takes no stage. */
struct findings {
	bool bad_checksum;
	bit<4> verdict;
	bit<1> hit;
	bit<1> paired;
	bit<2> target_reach;
	bit<2> alternative_reach;
	port_t next_port;
	port_t target_port;
	port_t alternative_port;
	group_t pair_group;
}

/* Any datagram that is long enough is parsed as if it had a dirty-set header; Admit decides. */
parser Frame(packet_in packet, inout headers hdr, out findings found)
{
	IP_VERIFIER

	state start {
		found = { false, FORWARD, 0, 0, UNKNOWN, UNKNOWN, 0, 0, 0, 0 };
		packet.extract(hdr.ethernet);
		transition select(hdr.ethernet.protocol) {
			ETHERTYPE_IPV4: ipv4;
			ETHERTYPE_VLAN: vlan;
			ETHERTYPE_SERVICE_VLAN: vlan;
			default: accept;
		}
	}

	/* A host takes a frame of VLAN 0 as untagged, so that could bring it a forged stamp. */
	state vlan {
		packet.extract(hdr.vlan);
		transition select(hdr.vlan.id, hdr.vlan.protocol) {
			(0, ETHERTYPE_IPV4): ipv4;
			default: accept;
		}
	}

	state ipv4 {
		packet.extract(hdr.ip);
		VERIFY_IP(hdr.ip, found.bad_checksum)
		transition select(hdr.ip.words, hdr.ip.fragment_offset, hdr.ip.protocol) {
			(5, 0, PROTOCOL_UDP): udp;
			default: accept;
		}
	}

	state udp {
		packet.extract(hdr.udp);
		transition select(hdr.udp.length) {
			0 &&& 0xffe0: accept;  /* 0 to 31 bytes */
			32 &&& 0xfff0: accept; /* 32 to 47 */
			default: dirty;
		}
	}

	state dirty {
		packet.extract(hdr.dirty);
		transition accept;
	}
}

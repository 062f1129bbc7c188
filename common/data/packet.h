/*
 * A ticket as data nodes get it, and a small write as datagrams. The daemons and the offload in the
 * kernel share this header. Numbers are little-endian.
 */
#pragma once

#include <linux/types.h>

#define DATA_VERSION 1
#define TICKET_SLOTS 16
#define TICKET_MAY_WRITE 2
#define TICKET_SKEW_US 5000000 /* by which its issuer's clock may be ahead */
#define TICKET_KEYS 4	       /* of adjacent periods, that a checker keeps */

struct wire_ticket {
	__le64 id;
	__le64 holder;
	__le64 issued_us;
	__le64 expires_us;
	__le32 epoch;
	__le32 generation;
	__le16 stale;
	__le16 joining;
	__u8 scheme;
	__u8 pieces;
	__u8 parities;
	__u8 groups;
	__u8 rights;
	__u8 losses;
	__u8 unused[6];
	__u8 nodes[TICKET_SLOTS];
	__le64 signature; /* SipHash-2-4 of all that, under the key of the period of issued_us */
};

#define PACKET_PIECE_BYTES 1024
#define PACKET_MAX_PIECES 8
#define PACKET_MAX_ROUTE 8
#define PACKET_WINDOW 32 /* a client's unanswered writes lie within so many serials */
#define PACKET_CHUNK_SHIFT 22

enum packet_kind {
	PACKET_WRITE = 1, /* then a struct packet_opening if it is the first, and a piece of data */
	PACKET_ACK = 2,	  /* from each node that has all pieces, straight to the client */
};

/* What changes from node to node. The tag leaves it out. */
struct packet_hop {
	__u8 rank;	    /* the receiver's place in the route */
	__u8 is_forwarded;  /* by the receiver's kernel */
	__be16 client_port; /* both set by the first node */
	__be32 client_ip;
};

struct packet_header {
	struct packet_hop hop;
	__le64 tag; /* SipHash-2-4 of all that follows, under the client's key */
	__u8 version;
	__u8 kind;
	__u8 index; /* of the piece */
	__u8 count;
	__u8 status; /* of an ack: 0 or a Linux errno */
	__u8 node;   /* of an ack: whose status that is */
	__u8 unused[2];
	__le64 session;
	__le64 serial;
};

struct packet_opening {
	struct wire_ticket ticket;
	__le64 id;
	__le64 offset;
	__le32 size;
	__le32 uid; /* with the ticket's holder, the claims of the client's key */
	__le32 gid;
	__u8 role;
	__u8 is_tree;
	__u8 route_count;
	__u8 unused;
	__u8 route[PACKET_MAX_ROUTE];
};

#define PACKET_MAX_BYTES                                                                           \
	(sizeof(struct packet_header) + sizeof(struct packet_opening) + PACKET_PIECE_BYTES)

/* A rank's children are these, as far as the route goes. */
static inline unsigned int route_first_child(unsigned int rank, int is_tree)
{
	return is_tree ? 2 * rank + 1 : rank + 1;
}

static inline unsigned int route_last_child(unsigned int rank, int is_tree)
{
	return is_tree ? 2 * rank + 2 : rank + 1;
}

static inline unsigned int route_parent(unsigned int rank, int is_tree)
{
	return is_tree ? (rank - 1) / 2 : rank - 1;
}

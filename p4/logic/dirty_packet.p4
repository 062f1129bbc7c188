/* The dirty-set header. A test holds it against common/wire/dirty_packet.h, name by name. */

#define DIRTY_MAGIC 0xd5
#define DIRTY_VERSION 1

#define DIRTY_MAX_SETS 131072
#define DIRTY_MAX_SENDERS 1024
#define DATAGRAM_MAX_BYTES 1472

#define DIRTY_QUERY 1
#define DIRTY_INSERT 2
#define DIRTY_REMOVE 3

#define DIRTY_CLEAN 1
#define DIRTY_DIRTY 2
#define DIRTY_DONE 3
#define DIRTY_DELIVERED 4
#define DIRTY_FULL 5
#define DIRTY_STALE 6

header dirty_header {
	bit<8> magic;
	bit<8> version;
	bit<8> op;
	bit<8> result;
	bit<32> set;
	bit<32> tag;
	bit<32> sequence;
	bit<32> epoch;
	bit<32> target_ip;
	bit<32> alternative_ip;
	bit<32> origin_ip;
	bit<16> target_port;
	bit<16> alternative_port;
	bit<16> origin_port;
	bit<16> sender;
}

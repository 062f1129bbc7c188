/* The vectors, in order: each finds the table as those before it left it. */
#include "tests/bpf/vectors.h"

#include <arpa/inet.h>
#include <string.h>

#define HOST(host) (1U << (host))
#define ALL_SERVERS (HOST(SERVERS) - 1)
#define EVERYONE (HOST(HOSTS) - 1)

#define CHANGE(name, statement)                                                                    \
	static void name(struct frame *frame)                                                      \
	{                                                                                          \
		statement;                                                                         \
		frame_mend_checksum(frame);                                                        \
	}

static void resize(struct frame *frame, size_t payload_bytes)
{
	frame->size = PAYLOAD_OFFSET + payload_bytes;
	frame->ip.tot_len = htons(frame->size - ETH_HLEN);
	frame->udp.len = htons(frame->size - offsetof(struct frame, udp));
}

static void insert_bytes(struct frame *frame, size_t offset, const uint8_t bytes[4])
{
	memmove(frame->bytes + offset + 4, frame->bytes + offset, frame->size - offset);
	memcpy(frame->bytes + offset, bytes, 4);
	frame->size += 4;
}

static void add_options(struct frame *frame)
{
	insert_bytes(frame, offsetof(struct frame, udp), (uint8_t[]){1, 1, 1, 1});
	frame->ip.ihl++;
	frame->ip.tot_len = htons(frame->size - ETH_HLEN);
}

CHANGE(longest, resize(frame, DATAGRAM_MAX_BYTES))
CHANGE(shortest, resize(frame, sizeof(struct dirty_header)))
CHANGE(too_long, resize(frame, DATAGRAM_MAX_BYTES + 1))
CHANGE(too_short, resize(frame, sizeof(struct dirty_header) - 1))
CHANGE(cut_short, frame->size -= 10)
CHANGE(cut_in_header, frame->size = PAYLOAD_OFFSET + 20)
CHANGE(lengths_differ, frame->udp.len = htons(ntohs(frame->udp.len) - 1))
CHANGE(other_magic, frame->header.magic++)
CHANGE(other_version, frame->header.version++)
CHANGE(first_fragment, frame->ip.frag_off = htons(0x2000))
CHANGE(later_fragment, frame->ip.frag_off = htons(8))
CHANGE(not_to_fragment, frame->ip.frag_off = htons(0x4000))
CHANGE(with_options, add_options(frame))
CHANGE(from_a_group, frame->ethernet.h_source[0] |= 1)
CHANGE(self_stamped, frame->header.result = frame->header.epoch = frame->header.origin_ip = 1)
CHANGE(for_host_1, host_mac(frame->ethernet.h_dest, 1); frame->ip.daddr = htonl(HOST_IP(1)))
CHANGE(forged, for_host_1(frame); frame->ip.saddr = htonl(SWITCH_IP);
       frame->udp.source = htons(DIRTY_PORT))
CHANGE(forged_with_options, forged(frame); add_options(frame))
CHANGE(for_another_port, frame->udp.dest = htons(DIRTY_PORT + 2))
CHANGE(as_tcp, frame->ip.protocol = IPPROTO_TCP)
CHANGE(to_everyone, for_host_1(frame); memset(frame->ethernet.h_dest, 0xff, ETH_ALEN))
CHANGE(other_protocol, for_host_1(frame); frame->ethernet.h_proto = htons(ETH_P_802_EX1))

#define TAGGED(name, untagged, ...)                                                                \
	static void name(struct frame *frame)                                                      \
	{                                                                                          \
		untagged(frame);                                                                   \
		insert_bytes(frame, offsetof(struct ethhdr, h_proto), (uint8_t[]){__VA_ARGS__});   \
	}

/* Hosts take VLAN 0, which only carries a priority, for no tag at all. */
TAGGED(forged_in_vlan_0, forged, 0x81, 0x00, 0xa0, 0x00)
TAGGED(forged_in_service_0, forged, 0x88, 0xa8, 0x00, 0x00)
TAGGED(forged_in_two_tags, forged_in_vlan_0, 0x81, 0x00, 0x00, 0x00)
TAGGED(forged_in_vlan_7, forged, 0x81, 0x00, 0x00, 0x07)
TAGGED(with_a_priority, for_host_1, 0x81, 0x00, 0xa0, 0x00)
TAGGED(operation_in_vlan_0, not_to_fragment, 0x81, 0x00, 0x00, 0x00)

static void bad_checksum(struct frame *frame)
{
	frame->ip.check ^= 1;
}

static void damaged_for_host_1(struct frame *frame)
{
	for_host_1(frame);
	bad_checksum(frame);
}

/* Unless a row says otherwise, server 0 sends, to itself as the target and the alternative. */
#define QUERY(set_, tag_) .op = DIRTY_QUERY, .set = (set_), .tag = (tag_)
#define INSERT(set_, tag_) .op = DIRTY_INSERT, .set = (set_), .tag = (tag_)
#define REMOVE(set_, tag_, sequence_)                                                              \
	.op = DIRTY_REMOVE, .set = (set_), .tag = (tag_), .sequence = (sequence_)

/* clang-format off */
const struct vector vectors[] = {
	{"an empty table", DIRTY_CLEAN, HOST(1), CLIENT, QUERY(1, 7), .target = 1},
	{"an insert", DIRTY_DELIVERED, HOST(0) | HOST(CLIENT), 0, INSERT(1, 7), .target = CLIENT},
	{"its tag, from a client", DIRTY_DIRTY, HOST(1), CLIENT, QUERY(1, 7), .target = 1},
	{"from the other client", DIRTY_DIRTY, HOST(2), CLIENT + 1, QUERY(1, 7), .target = 2},
	{"from a server", DIRTY_DIRTY, HOST(0), 1, QUERY(1, 7)},
	{"from its own target", DIRTY_DIRTY, HOST(2), 2, QUERY(1, 7), .target = 2},
	{"for an unknown target", DIRTY_DIRTY, EVERYONE, CLIENT, QUERY(1, 7), .target = STRANGER},
	{"another tag", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(1, 8)},
	{"a tag that differs in its top bit", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(1, 0x80000007)},
	{"another set", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(2, 7)},
	{"another set of its pipe", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(5, 7)},
	{"a sender's own stamp", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(1, 7), .change = self_stamped},
	{"an insert for a server", DIRTY_DELIVERED, HOST(1) | HOST(2), 2, INSERT(2, 7), .target = 1},
	{"an insert with no target", DIRTY_DONE, HOST(1), 1, INSERT(3, 7), .target = NOBODY},
	{"for an unknown target", DIRTY_DONE, HOST(1), 1, INSERT(3, 7), .target = STRANGER},
	{"for its own origin", DIRTY_DONE, HOST(0), 0, INSERT(3, 7)},
	{"one remove for three inserts", DIRTY_DONE, ALL_SERVERS, 2, REMOVE(3, 7, 1), .sender = 9},
	{"leaves no tag", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(3, 7)},
	{"the longest datagram", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(1, 7), .change = longest},
	{"the shortest", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(1, 7), .change = shortest},
	{"one not to fragment", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(1, 7), .change = not_to_fragment},

	{"filling the last set", DIRTY_DONE, HOST(0), 0, INSERT(7, 101), .repeats = 9},
	{"every way holds its tag", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(7, 101), .repeats = 9},
	{"a full set", DIRTY_FULL, HOST(2), 0, INSERT(7, 111), .target = CLIENT, .alternative = 2},
	{"with no alternative", DIRTY_FULL, HOST(1), 1, INSERT(7, 111), .alternative = NOBODY},
	{"with an unknown one", DIRTY_FULL, EVERYONE, 1, INSERT(7, 111), .alternative = STRANGER},
	{"an overflow sets no mark", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(7, 111)},
	{"duplicates fit a full set", DIRTY_DONE, HOST(0), 0, INSERT(7, 101), .repeats = 9},
	{"freeing the first way", DIRTY_DONE, ALL_SERVERS, 0, REMOVE(7, 101, 1)},
	{"a duplicate of the last way", DIRTY_DONE, HOST(0), 0, INSERT(7, 110)},
	{"takes no second way", DIRTY_DONE, HOST(0), 0, INSERT(7, 111)},
	{"and so it is full again", DIRTY_FULL, HOST(0), 0, INSERT(7, 112)},
	{"with all its tags", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(7, 102), .repeats = 9},

	{"a remove", DIRTY_DONE, ALL_SERVERS, 1, REMOVE(1, 7, 10), .sender = 16},
	{"clears the tag", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(1, 7)},
	{"in its set alone", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(2, 7)},
	{"the tag again", DIRTY_DONE, HOST(0), 0, INSERT(1, 7)},
	{"a duplicate remove", DIRTY_STALE, ALL_SERVERS, 1, REMOVE(1, 7, 10), .sender = 16},
	{"an older, by another port", DIRTY_STALE, ALL_SERVERS, 2, REMOVE(1, 7, 9), .sender = 16},
	{"half the circle ahead", DIRTY_STALE, ALL_SERVERS, 1, REMOVE(1, 7, 0x8000000a), .sender = 16},
	{"a remove of no tag", DIRTY_DONE, ALL_SERVERS, 1, REMOVE(1, 0, 0x80000009), .sender = 16},
	{"none of them cleared it", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(1, 7)},
	{"a sender's first", DIRTY_DONE, ALL_SERVERS, 0, REMOVE(1, 8, 0xfffffffe), .sender = 1023},
	{"a sequence that wraps", DIRTY_DONE, ALL_SERVERS, 0, REMOVE(1, 7, 2), .sender = 1023},
	{"one from before it", DIRTY_STALE, ALL_SERVERS, 0, REMOVE(1, 7, 0xffffffff), .sender = 1023},
	{"the wrapped one cleared it", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(1, 7)},

	{"an insert from a client", IS_UNAUTHORIZED, 0, CLIENT, INSERT(4, 7)},
	{"a remove from a client", IS_UNAUTHORIZED, 0, CLIENT, REMOVE(2, 7, 50), .sender = 5},
	{"a forged stamp", IS_UNAUTHORIZED, 0, CLIENT, QUERY(4, 7), .change = forged},
	{"from a server", IS_UNAUTHORIZED, 0, 0, QUERY(4, 7), .change = forged},
	{"behind IP options", IS_UNAUTHORIZED, 0, CLIENT, QUERY(4, 7), .change = forged_with_options},
	{"in VLAN 0", IS_UNAUTHORIZED, 0, CLIENT, QUERY(4, 7), .change = forged_in_vlan_0},
	{"in 802.1ad's", IS_UNAUTHORIZED, 0, CLIENT, QUERY(4, 7), .change = forged_in_service_0},
	{"in two of them", IS_MALFORMED, 0, CLIENT, QUERY(4, 7), .change = forged_in_two_tags},
	{"another magic", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = other_magic},
	{"another version", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = other_version},
	{"a byte too long", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = too_long},
	{"a byte too short", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = too_short},
	{"cut short", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = cut_short},
	{"cut in its header", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = cut_in_header},
	{"lengths that differ", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = lengths_differ},
	{"a first fragment", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = first_fragment},
	{"a later fragment", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = later_fragment},
	{"IP options", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = with_options},
	{"a bad checksum", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = bad_checksum},
	{"a group as the source", IS_MALFORMED, 0, 0, INSERT(4, 7), .change = from_a_group},
	{"no operation", IS_MALFORMED, 0, 0, .set = 4, .tag = 7},
	{"an unknown operation", IS_MALFORMED, 0, 0, .op = 0x12, .set = 4, .tag = 7},
	{"a set past the last", IS_MALFORMED, 0, 0, INSERT(VECTOR_SETS + 4, 7)},
	{"far past it", IS_MALFORMED, 0, 0, INSERT(0x80000004, 7)},
	{"an insert of no tag", IS_MALFORMED, 0, 0, INSERT(4, 0)},
	{"a query of no tag", IS_MALFORMED, 0, CLIENT, QUERY(4, 0)},
	{"a query for nobody", IS_MALFORMED, 0, CLIENT, QUERY(4, 7), .target = NOBODY},
	{"a remove with no sequence", IS_MALFORMED, 0, 0, REMOVE(2, 7, 0), .sender = 5},
	{"a sender past the last", IS_MALFORMED, 0, 0, REMOVE(2, 7, 50), .sender = 1024 + 5},
	{"a damaged remove", IS_MALFORMED, 0, 0, REMOVE(2, 7, 50), .sender = 5, .change = cut_short},

	{"for a host", IS_UNTOUCHED, HOST(1), 0, INSERT(4, 7), .change = for_host_1},
	{"for the port that it came by", IS_UNTOUCHED, 0, 1, INSERT(4, 7), .change = for_host_1},
	{"with a bad checksum", IS_UNTOUCHED, HOST(1), 0, INSERT(4, 7), .change = damaged_for_host_1},
	{"not IP", IS_UNTOUCHED, HOST(1), 0, INSERT(4, 7), .change = other_protocol},
	{"a broadcast", IS_UNTOUCHED, EVERYONE & ~HOST(2), 2, INSERT(4, 7), .change = to_everyone},
	{"for another port", IS_UNTOUCHED, EVERYONE - 1, 0, INSERT(4, 7), .change = for_another_port},
	{"TCP", IS_UNTOUCHED, EVERYONE - 1, 0, INSERT(4, 7), .change = as_tcp},
	{"another VLAN's stamp", IS_UNTOUCHED, HOST(1), 0, QUERY(4, 7), .change = forged_in_vlan_7},
	{"a priority", IS_UNTOUCHED, HOST(1), 0, INSERT(4, 7), .change = with_a_priority},
	{"a tagged insert", IS_UNTOUCHED, EVERYONE - 1, 0, INSERT(4, 7), .change = operation_in_vlan_0},
	{"none of those set a tag", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(4, 7)},
	{"or cleared one", DIRTY_DIRTY, HOST(0), CLIENT, QUERY(2, 7)},
	{"or moved a sequence", DIRTY_DONE, ALL_SERVERS, 0, REMOVE(2, 8, 1), .sender = 5},

	{.name = "a restart", RESTART},
	{"forgets the tags", DIRTY_CLEAN, HOST(0), CLIENT, QUERY(7, 102), .repeats = 9},
	{"and the sequences", DIRTY_DONE, ALL_SERVERS, 1, REMOVE(1, 7, 10), .sender = 16},
	{"and serves", DIRTY_DELIVERED, HOST(0) | HOST(CLIENT), 0, INSERT(1, 7), .target = CLIENT},
};
/* clang-format on */

const size_t vector_count = ARRAY_SIZE(vectors);

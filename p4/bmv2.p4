/*
 * The same switch on v1model, so that BMv2 can run it. It stands in for Tofino's four pipes: each
 * has its own quarter of every register, and a port that recirculates.
 */
#include <core.p4>
#include <v1model.p4>

/* BMv2 spends some hundred bytes on a cell. */
#define SET_BITS 10

/* The pipe that the packet is in. BMv2 has one thread for ingress. */
register<bit<32>>(1) this_pipe;

#define REGISTER(name, size) register<bit<32>>(4 * (size)) name;
#define ATOMIC(name, cells, bits, code)                                                            \
	action name(in bit<bits> index, out bit<1> yes)                                            \
	{                                                                                          \
		bit<32> at;                                                                        \
		bit<32> cell;                                                                      \
		this_pipe.read(at, 0);                                                             \
		at = at << bits | (bit<32>)index;                                                  \
		cells.read(cell, at);                                                              \
		yes = 0;                                                                           \
		code                                                                               \
		cells.write(at, cell);                                                             \
	}
#define ASK(atomic, index, answer) atomic(index, answer)
#define TELL(atomic, index) bit<1> unused; atomic(index, unused)
#define COUNTER_INDEX bit<32>
#define COUNTER(name, size) counter(size, CounterType.packets) name;
#define IP_VERIFIER
#define VERIFY_IP(ip, bad)

#include "logic/all.p4"

#define KEPT 1

struct notes {
	@field_list(KEPT) port_t recirculated_by;
	findings found;
	bool stamped;
}

parser InboundParser(packet_in packet, out headers hdr, inout notes note, inout standard_metadata_t standard)
{
	Frame() frame;

	state start {
		hdr.hop.setInvalid();
		transition select(note.recirculated_by) {
			0: rest;
			default: hop;
		}
	}

	state hop {
		packet.extract(hdr.hop);
		transition rest;
	}

	state rest {
		frame.apply(packet, hdr, note.found);
		transition accept;
	}
}

control Verifier(inout headers hdr, inout notes note)
{
	apply {
		verify_checksum(hdr.udp.isValid(), CHECKSUMMED(hdr.ip), hdr.ip.checksum, HashAlgorithm.csum16);
	}
}

control Inbound(inout headers hdr, inout notes note, inout standard_metadata_t standard)
{
	Route() route;

	apply {
		port_t port = note.recirculated_by != 0 ? note.recirculated_by : standard.ingress_port;
		bit<3> drop = 0;

		this_pipe.write(0, (bit<32>)port[8:7]);
		note.found.bad_checksum = standard.checksum_error == 1;
		route.apply(hdr, note.found, port, standard.egress_spec, standard.mcast_grp, drop);
		if (drop != 0)
			mark_to_drop(standard);
	}
}

control Outbound(inout headers hdr, inout notes note, inout standard_metadata_t standard)
{
	Rewrite() rewrite;

	apply {
		bit<3> drop = 0;

		note.stamped = hdr.hop.route != AS_IT_IS;
		rewrite.apply(hdr, standard.egress_port, (bit<16>)standard.packet_length, drop);
		if (drop != 0) {
			mark_to_drop(standard);
		} else if (standard.egress_port[6:0] == RECIRCULATION_PORT) {
			note.recirculated_by = standard.egress_port;
			recirculate_preserving_field_list(KEPT);
		}
	}
}

control Mender(inout headers hdr, inout notes note)
{
	apply { update_checksum(note.stamped, CHECKSUMMED(hdr.ip), hdr.ip.checksum, HashAlgorithm.csum16); }
}

control OutboundDeparser(packet_out packet, in headers hdr)
{
	apply { packet.emit(hdr); }
}

V1Switch(InboundParser(), Verifier(), Inbound(), Outbound(), Mender(), OutboundDeparser()) main;

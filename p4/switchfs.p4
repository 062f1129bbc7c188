/* The switch on Tofino's native architecture. */
#include <core.p4>
#include <tna.p4>

#define SET_BITS 17
#define REGISTER(name, size) Register<bit<32>, bit<32>>(size, 0) name;
#define ATOMIC(name, cells, bits, code)                                                            \
	RegisterAction<bit<32>, bit<bits>, bit<1>>(cells) name = {                                 \
		void apply(inout bit<32> cell, out bit<1> yes) { yes = 0; code }                   \
	};
#define ASK(atomic, index, answer) answer = atomic.execute(index)
#define TELL(atomic, index) atomic.execute(index)
#define COUNTER_INDEX bit<4>
#define COUNTER(name, size) Counter<bit<64>, COUNTER_INDEX>(size, CounterType_t.PACKETS) name;
#define IP_VERIFIER Checksum() verifier;
#define VERIFY_IP(ip, bad) verifier.add(ip); bad = verifier.verify();

#include "logic/all.p4"

struct egress_notes {}

/* The parser fills the whole word that the port is in, and would spoil findings that shared it. */
@pa_solitary("ingress", "ig_intr_md.ingress_port")
parser InboundParser(packet_in packet, out headers hdr, out findings found,
		     out ingress_intrinsic_metadata_t ig_intr_md)
{
	Frame() frame;

	state start {
		packet.extract(ig_intr_md);
		packet.advance(PORT_METADATA_SIZE);
		transition select(ig_intr_md.ingress_port) {
			RECIRCULATION_PORT &&& DEVPORT_PORT_MASK: hop;
			default: rest;
		}
	}

	state hop {
		packet.extract(hdr.hop);
		transition rest;
	}

	state rest {
		frame.apply(packet, hdr, found);
		transition accept;
	}
}

control Inbound(inout headers hdr, inout findings found, in ingress_intrinsic_metadata_t ig_intr_md,
		in ingress_intrinsic_metadata_from_parser_t parsed,
		inout ingress_intrinsic_metadata_for_deparser_t deparser,
		inout ingress_intrinsic_metadata_for_tm_t manager)
{
	Route() route;

	apply {
		route.apply(hdr, found, ig_intr_md.ingress_port, manager.ucast_egress_port,
			    manager.mcast_grp_a, deparser.drop_ctl);
	}
}

control InboundDeparser(packet_out packet, inout headers hdr, in findings found,
			in ingress_intrinsic_metadata_for_deparser_t deparser)
{
	apply { packet.emit(hdr); }
}

/* An ordinary frame is not parsed again, so nothing can change it. */
parser OutboundParser(packet_in packet, out headers hdr, out egress_notes notes,
		      out egress_intrinsic_metadata_t intrinsic)
{
	state start {
		packet.extract(intrinsic);
		packet.extract(hdr.hop);
		transition select(hdr.hop.route) {
			AS_IT_IS: accept;
			default: operation;
		}
	}

	state operation {
		packet.extract(hdr.ethernet);
		packet.extract(hdr.ip);
		packet.extract(hdr.udp);
		packet.extract(hdr.dirty);
		transition accept;
	}
}

control Outbound(inout headers hdr, inout egress_notes notes, in egress_intrinsic_metadata_t intrinsic,
		 in egress_intrinsic_metadata_from_parser_t parsed,
		 inout egress_intrinsic_metadata_for_deparser_t deparser,
		 inout egress_intrinsic_metadata_for_output_port_t output)
{
	Rewrite() rewrite;

	apply { rewrite.apply(hdr, intrinsic.egress_port, intrinsic.pkt_length, deparser.drop_ctl); }
}

control OutboundDeparser(packet_out packet, inout headers hdr, in egress_notes notes,
			 in egress_intrinsic_metadata_for_deparser_t deparser)
{
	Checksum() mender;

	apply {
		hdr.ip.checksum = mender.update(CHECKSUMMED(hdr.ip));
		packet.emit(hdr);
	}
}

Pipeline(InboundParser(), Inbound(), InboundDeparser(), OutboundParser(), Outbound(), OutboundDeparser()) pipe;
Switch(pipe) main;

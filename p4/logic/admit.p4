/*
 * A frame's first pass, in the pipe of the port that it came by. An ordinary frame is switched by
 * its MAC address. A dirty-set packet is checked, and steered to the one pipe that holds its set.
 */

#define MAX_PORTS 256
#define MAX_STATIONS 4096

#define UNTAGGED 0
#define TAGGED 1
#define HIDING 2 /* a tag behind one of VLAN 0 */

control Admit(in headers hdr, in bool bad_checksum, inout bit<4> verdict, inout port_t port)
{
	/* A stage compares fields with constants, so each test of two fields is a difference. */
	bit<32> other_source = 1;
	bit<32> other_destination = 1;
	bit<16> other_source_port = 1;
	bit<16> other_destination_port = 1;
	bit<32> set_excess = 0;
	bit<16> length_excess = 0;
	bit<16> ip_header_bytes = 0;
	bit<1> from_server = 0;
	bit<1> well_formed = 0;
	port_t station_port = 0;
	bit<1> station_known = 0;
	bit<2> tagging = UNTAGGED;

	action configure(bit<32> address, bit<16> dirty_port, bit<32> beyond_sets)
	{
		other_source = hdr.ip.source ^ address;
		other_destination = hdr.ip.destination ^ address;
		other_source_port = hdr.udp.source ^ dirty_port;
		other_destination_port = hdr.udp.destination ^ dirty_port;
		set_excess = hdr.dirty.set & beyond_sets;
		length_excess = hdr.udp.length |-| (UDP_BYTES + DATAGRAM_MAX_BYTES);
		ip_header_bytes = hdr.ip.length - hdr.udp.length;
	}

	table settings {
		key = { hdr.ip.protocol: exact; }
		actions = { configure; @defaultonly NoAction; }
		const default_action = NoAction;
		size = 2;
	}

	action trust() { from_server = 1; }

	table server_ports {
		key = { hdr.hop.entry_port: exact; }
		actions = { trust; @defaultonly NoAction; }
		const default_action = NoAction;
		size = MAX_PORTS;
	}

	action to_station(port_t egress)
	{
		station_port = egress;
		station_known = 1;
	}

	table stations {
		key = { hdr.ethernet.destination: exact; }
		actions = { to_station; @defaultonly NoAction; }
		const default_action = NoAction;
		size = MAX_STATIONS;
	}

	action tagged(bit<2> how) { tagging = how; }

	table tags {
		key = {
			hdr.vlan.isValid(): ternary;
			hdr.vlan.id: ternary;
			hdr.vlan.protocol: ternary;
		}
		actions = { tagged; @defaultonly NoAction; }
		const default_action = NoAction;
		const entries = {
			(true, 0, ETHERTYPE_VLAN): tagged(HIDING);
			(true, 0, ETHERTYPE_SERVICE_VLAN): tagged(HIDING);
			(true, _, _): tagged(TAGGED);
		}
		size = 16;
	}

	action well() { well_formed = 1; }

	table fields {
		key = {
			hdr.dirty.magic: ternary;
			hdr.dirty.version: ternary;
			hdr.dirty.op: ternary;
			hdr.dirty.tag: ternary;
			hdr.dirty.target_ip: ternary;
			hdr.dirty.sequence: ternary;
			hdr.dirty.sender: ternary;
		}
		actions = { well; NoAction; }
		const default_action = NoAction;
		const entries = {
			(_, _, DIRTY_QUERY, 0, _, _, _): NoAction();
			(_, _, DIRTY_QUERY, _, 0, _, _): NoAction();
			(_, _, DIRTY_INSERT, 0, _, _, _): NoAction();
			(_, _, DIRTY_REMOVE, _, _, 0, _): NoAction();
			(DIRTY_MAGIC, DIRTY_VERSION, DIRTY_QUERY, _, _, _, _): well();
			(DIRTY_MAGIC, DIRTY_VERSION, DIRTY_INSERT, _, _, _, _): well();
			(DIRTY_MAGIC, DIRTY_VERSION, DIRTY_REMOVE, _, _, _,
			 0 &&& (0x10000 - DIRTY_MAX_SENDERS)): well();
		}
		size = 16;
	}

	action to_pipe(port_t egress)
	{
		verdict = STEER;
		port = egress;
	}

	action too_early() { verdict = TOO_EARLY; }

	/* By the set's low bits, because several switches split the sets by their high ones. */
	table pipes {
		key = { hdr.dirty.set[1:0]: exact @name("set_bits"); }
		actions = { to_pipe; @defaultonly too_early; }
		const default_action = too_early;
		size = 4;
	}

	action malformed() { verdict = MALFORMED; }
	action unauthorized() { verdict = UNAUTHORIZED; }
	action operation() { verdict = STEER; }
	action flood() { verdict = FLOOD; }

	action forward()
	{
		verdict = FORWARD;
		port = station_port;
	}

	/*
	 * Receivers take the switch's address and dirty-set port as its stamp. Options would hide the
	 * port from the parser, so no UDP from that address may have any.
	 */
	table kinds {
		key = {
			hdr.ethernet.source[40:40]: ternary @name("from_group");
			other_source: ternary;
			other_source_port: ternary;
			other_destination: ternary;
			other_destination_port: ternary;
			hdr.ip.version: ternary;
			hdr.ip.more_fragments: ternary;
			hdr.ip.fragment_offset: ternary;
			hdr.udp.isValid(): ternary;
			tagging: ternary;
			station_known: ternary;
		}
		actions = { malformed; unauthorized; operation; forward; flood; }
		const default_action = flood;
		const entries = {
			(1, _, _, _, _, _, _, _, _, _, _): malformed();
			(_, _, _, _, _, _, _, _, _, HIDING, _): malformed();
			(_, 0, 0, _, _, _, _, _, true, _, _): unauthorized();
			(_, 0, _, _, _, _, _, 0, false, _, _): unauthorized();
			(_, _, _, 0, 0, 4, 0, _, true, UNTAGGED, _): operation();
			(_, _, _, 0, _, 4, 0, _, true, _, 1): forward();
			(_, _, _, 0, _, 4, 0, _, true, _, 0): flood();
			(_, _, _, 0, _, _, _, _, _, UNTAGGED, _): malformed();
			(_, _, _, _, _, _, _, _, _, _, 1): forward();
		}
		size = 16;
	}

	table operations {
		key = {
			hdr.dirty.isValid(): ternary;
			bad_checksum: ternary;
			well_formed: ternary;
			set_excess: ternary;
			length_excess: ternary;
			ip_header_bytes: ternary;
			hdr.dirty.op: ternary;
			from_server: ternary;
		}
		actions = { operation; unauthorized; malformed; }
		const default_action = malformed;
		const entries = {
			(true, false, 1, 0, 0, IPV4_BYTES, DIRTY_QUERY, _): operation();
			(true, false, 1, 0, 0, IPV4_BYTES, _, 1): operation();
			(true, false, 1, 0, 0, IPV4_BYTES, _, 0): unauthorized();
		}
		size = 16;
	}

	apply {
		if (hdr.ip.isValid())
			settings.apply();
		server_ports.apply();
		stations.apply();
		tags.apply();
		fields.apply();

		switch (kinds.apply().action_run) {
		operation: {
			switch (operations.apply().action_run) {
			operation: { pipes.apply(); }
			}
		}
		}
	}
}

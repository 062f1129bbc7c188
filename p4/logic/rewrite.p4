/* All of egress: it stamps and addresses each copy of a dirty-set packet. */

#define DEFAULT_TTL 64

control Rewrite(inout headers hdr, in port_t egress_port, in bit<16> frame_bytes, inout bit<3> drop)
{
	bit<48> origin_mac = 0;
	bit<16> needed_bytes = 0;
	bit<16> missing_bytes = 0;

	COUNTER(truncated, 1)

	action stamp(bit<32> address, bit<16> dirty_port)
	{
		hdr.dirty.origin_ip = hdr.ip.source;
		hdr.dirty.origin_port = hdr.udp.source;
		origin_mac = hdr.ethernet.source;
		hdr.ethernet.source = hdr.ethernet.destination;
		hdr.ip.source = address;
		hdr.ip.ttl = DEFAULT_TTL;
		hdr.udp.source = dirty_port;
		hdr.udp.checksum = 0;
	}

	table settings {
		key = { hdr.ip.protocol: exact; }
		actions = { stamp; @defaultonly NoAction; }
		const default_action = NoAction;
		size = 2;
	}

	action to_mac(bit<48> mac) { hdr.ethernet.destination = mac; }
	action broadcast() { hdr.ethernet.destination = 0xffffffffffff; }

	table neighbours {
		key = { hdr.ip.destination: exact; }
		actions = { to_mac; @defaultonly broadcast; }
		const default_action = broadcast;
		size = MAX_STATIONS;
	}

	action address(in bit<32> ip, in bit<16> port)
	{
		hdr.ip.destination = ip;
		hdr.udp.destination = port;
	}

	/* An action has time for one step of arithmetic, and a condition for none. */
	action find_needed() { needed_bytes = hdr.ip.length + ETHERNET_BYTES; }
	action find_missing() { missing_bytes = needed_bytes |-| frame_bytes; }

	action cut_short()
	{
		drop = 1;
		truncated.count(0);
	}

	apply {
		if (hdr.hop.route == TO_ITS_PIPE) {
			/* Ingress does not know a frame's length. */
			find_needed();
			find_missing();
			if (missing_bytes != 0)
				cut_short();
		} else if (hdr.hop.route == AS_IT_IS) {
			if (egress_port == hdr.hop.entry_port)
				drop = 1;
			hdr.hop.setInvalid();
		} else {
			settings.apply();
			if (hdr.hop.route == TO_ORIGIN ||
			    (hdr.hop.route == TO_TARGET_AND_ORIGIN && egress_port == hdr.hop.entry_port)) {
				address(hdr.dirty.origin_ip, hdr.dirty.origin_port);
				hdr.ethernet.destination = origin_mac;
			} else {
				if (hdr.hop.route == TO_ALTERNATIVE)
					address(hdr.dirty.alternative_ip, hdr.dirty.alternative_port);
				else if (hdr.hop.route == TO_SERVERS)
					address(0xffffffff, hdr.dirty.target_port);
				else
					address(hdr.dirty.target_ip, hdr.dirty.target_port);
				neighbours.apply();
			}
			hdr.hop.setInvalid();
		}
	}
}

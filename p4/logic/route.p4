/* All of ingress: which pass a frame is on, and the last stage, which sends it on and counts it. */

#define MAX_PAIRS 16384

/* Indexes of the counter `outcomes`; p4/control.py names them in this order. */
#define N_FORWARDED 0
#define N_FLOODED 1
#define N_STEERED 2
#define N_MALFORMED 3
#define N_UNAUTHORIZED 4
#define N_TOO_EARLY 5
#define N_CLEAN 6
#define N_DIRTY 7
#define N_INSERTED 8
#define N_OVERFLOWED 9
#define N_REMOVED 10
#define N_STALE 11
#define OUTCOMES 12

control Locate(in bit<32> ip, inout bit<2> reach, inout port_t port)
{
	action behind(port_t egress)
	{
		reach = KNOWN;
		port = egress;
	}

	action absent() { reach = ABSENT; }

	table addresses {
		key = { ip: exact @name("ip"); }
		actions = { behind; absent; @defaultonly NoAction; }
		const default_action = NoAction;
		size = MAX_STATIONS + 1;
	}

	apply { addresses.apply(); }
}

control Route(inout headers hdr, inout findings found, in port_t ingress_port,
	      inout port_t egress_port, inout group_t group, inout bit<3> drop)
{
	Admit() admit;
	DirtySet() dirty_set;
	Locate() target;
	Locate() alternative;
	COUNTER(outcomes, OUTCOMES)

	action pair(group_t both)
	{
		found.paired = 1;
		found.pair_group = both;
	}

	/* Has each server port with each other port. */
	table pairs {
		key = {
			hdr.hop.entry_port: exact;
			found.target_port: exact;
		}
		actions = { pair; @defaultonly NoAction; }
		const default_action = NoAction;
		size = MAX_PAIRS;
	}

	action discard(COUNTER_INDEX outcome)
	{
		drop = 1;
		outcomes.count(outcome);
	}

	action send(bit<8> route, COUNTER_INDEX outcome)
	{
		hdr.hop.route = route;
		outcomes.count(outcome);
	}

	action to_port(bit<8> route, COUNTER_INDEX outcome)
	{
		egress_port = found.next_port;
		send(route, outcome);
	}

	action to_all(COUNTER_INDEX outcome)
	{
		group = GROUP_ALL_PORTS;
		send(AS_IT_IS, outcome);
	}

	action to_target(bit<8> result, COUNTER_INDEX outcome)
	{
		hdr.dirty.result = result;
		egress_port = found.target_port;
		send(TO_TARGET, outcome);
	}

	action to_alternative(COUNTER_INDEX outcome)
	{
		hdr.dirty.result = DIRTY_FULL;
		egress_port = found.alternative_port;
		send(TO_ALTERNATIVE, outcome);
	}

	action to_origin(bit<8> result, COUNTER_INDEX outcome)
	{
		hdr.dirty.result = result;
		egress_port = hdr.hop.entry_port;
		send(TO_ORIGIN, outcome);
	}

	action to_both(COUNTER_INDEX outcome)
	{
		hdr.dirty.result = DIRTY_DELIVERED;
		group = found.pair_group;
		send(TO_TARGET_AND_ORIGIN, outcome);
	}

	action to_group(group_t which, bit<8> route, bit<8> result, COUNTER_INDEX outcome)
	{
		hdr.dirty.result = result;
		group = which;
		send(route, outcome);
	}

	table decide {
		key = {
			found.verdict: ternary;
			found.hit: ternary;
			found.target_reach: ternary;
			found.alternative_reach: ternary;
			found.paired: ternary;
		}
		actions = {
			discard; to_port; to_all; to_target; to_alternative; to_origin; to_both; to_group;
			@defaultonly NoAction;
		}
		const default_action = NoAction;
		const entries = {
			(FORWARD, _, _, _, _): to_port(AS_IT_IS, N_FORWARDED);
			(FLOOD, _, _, _, _): to_all(N_FLOODED);
			(STEER, _, _, _, _): to_port(TO_ITS_PIPE, N_STEERED);
			(UNAUTHORIZED, _, _, _, _): discard(N_UNAUTHORIZED);
			(TOO_EARLY, _, _, _, _): discard(N_TOO_EARLY);

			(QUERY, 0, KNOWN, _, _): to_target(DIRTY_CLEAN, N_CLEAN);
			(QUERY, 1, KNOWN, _, _): to_target(DIRTY_DIRTY, N_DIRTY);
			(QUERY, 0, _, _, _): to_group(GROUP_ALL_PORTS, TO_TARGET, DIRTY_CLEAN, N_CLEAN);
			(QUERY, 1, _, _, _): to_group(GROUP_ALL_PORTS, TO_TARGET, DIRTY_DIRTY, N_DIRTY);

			(INSERT, 1, KNOWN, _, 1): to_both(N_INSERTED);
			(INSERT, 1, _, _, _): to_origin(DIRTY_DONE, N_INSERTED);
			(INSERT, 0, _, KNOWN, _): to_alternative(N_OVERFLOWED);
			(INSERT, 0, _, ABSENT, _): to_origin(DIRTY_FULL, N_OVERFLOWED);
			(INSERT, 0, _, _, _):
				to_group(GROUP_ALL_PORTS, TO_ALTERNATIVE, DIRTY_FULL, N_OVERFLOWED);

			(REMOVE, 0, _, _, _): to_group(GROUP_SERVER_PORTS, TO_SERVERS, DIRTY_DONE, N_REMOVED);
			(REMOVE, 1, _, _, _): to_group(GROUP_SERVER_PORTS, TO_SERVERS, DIRTY_STALE, N_STALE);

			(_, _, _, _, _): discard(N_MALFORMED);
		}
		size = 32;
	}

	apply {
		/* Only a frame that has recirculated comes with a hop header. */
		if (hdr.hop.isValid()) {
			target.apply(hdr.dirty.target_ip, found.target_reach, found.target_port);
			alternative.apply(hdr.dirty.alternative_ip, found.alternative_reach,
					  found.alternative_port);
			pairs.apply();
			dirty_set.apply(hdr.dirty, found.verdict, found.hit);
		} else {
			hdr.hop = { AS_IT_IS, 0, ingress_port };
			admit.apply(hdr, found.bad_checksum, found.verdict, found.next_port);
		}
		decide.apply();
	}
}

/*
 * The dirty set of one pipe (paper §6.3): a stage for the epoch and the remove sequence, and one for
 * each of ten ways. Packets pass the stages in one order, which makes each operation atomic.
 *
 * `hit` tells of a query that the tag is there, of an insert that it has a way, and of a remove
 * that it is stale.
 */

control Way(in dirty_header dirty, in bit<4> verdict, inout bit<1> hit)
{
	REGISTER(tags, 1 << SET_BITS)
	ATOMIC(holds, tags, SET_BITS, if (cell == dirty.tag) yes = 1;)
	ATOMIC(takes, tags, SET_BITS, if (cell == 0 || cell == dirty.tag) { cell = dirty.tag; yes = 1; })
	ATOMIC(drops, tags, SET_BITS, if (cell == dirty.tag) cell = 0;)

	action query() { ASK(holds, dirty.set[SET_BITS - 1:0], hit); }
	action insert() { ASK(takes, dirty.set[SET_BITS - 1:0], hit); }

	/* Also run by an insert that an earlier way took, so that no tag is there twice. */
	action remove() { TELL(drops, dirty.set[SET_BITS - 1:0]); }

	/* The control plane fills it for as many ways as the config has. */
	table steps {
		key = {
			verdict: exact @name("op");
			hit: exact @name("hit");
		}
		actions = { query; insert; remove; @defaultonly NoAction; }
		const default_action = NoAction;
		size = 4;
	}

	apply { steps.apply(); }
}

control DirtySet(inout dirty_header dirty, inout bit<4> verdict, inout bit<1> hit)
{
	REGISTER(sequences, DIRTY_MAX_SENDERS)
	ATOMIC(is_stale, sequences, 10,
	       if (cell == 0 || (int<32>)(dirty.sequence - cell) > 0) cell = dirty.sequence;
	       else yes = 1;)

	action begin(bit<32> epoch)
	{
		dirty.epoch = epoch;
		verdict = dirty.op[3:0];
	}

	action begin_remove(bit<32> epoch)
	{
		begin(epoch);
		ASK(is_stale, dirty.sender[9:0], hit);
	}

	action too_early() { verdict = TOO_EARLY; }

	/* Empty while the control plane clears the registers, so no packet sees half a table. */
	table serving {
		key = { dirty.op: exact @name("op"); }
		actions = { begin; begin_remove; @defaultonly too_early; }
		const default_action = too_early;
		size = 4;
	}

	Way() way0; Way() way1; Way() way2; Way() way3; Way() way4;
	Way() way5; Way() way6; Way() way7; Way() way8; Way() way9;

	apply {
		serving.apply();
		way0.apply(dirty, verdict, hit);
		way1.apply(dirty, verdict, hit);
		way2.apply(dirty, verdict, hit);
		way3.apply(dirty, verdict, hit);
		way4.apply(dirty, verdict, hit);
		way5.apply(dirty, verdict, hit);
		way6.apply(dirty, verdict, hit);
		way7.apply(dirty, verdict, hit);
		way8.apply(dirty, verdict, hit);
		way9.apply(dirty, verdict, hit);
	}
}

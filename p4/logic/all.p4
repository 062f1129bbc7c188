/*
 * The switch, for any architecture. Who includes it defines first:
 *
 *   SET_BITS                          a way has 2^SET_BITS sets
 *   REGISTER(name, size)              32-bit cells, of which each pipe has its own
 *   ATOMIC(name, register, bits, do)  code that sees one `cell`, and may set `yes`
 *   ASK(atomic, index, answer), TELL(atomic, index)
 *   COUNTER(name, size), COUNTER_INDEX
 *   IP_VERIFIER, VERIFY_IP(ip, bad)   for an architecture that verifies checksums as it parses
 */
#include "dirty_packet.p4"
#include "frame.p4"

#include "admit.p4"
#include "dirty_set.p4"
#include "route.p4"

#include "rewrite.p4"

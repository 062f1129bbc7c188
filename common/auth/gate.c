/* Checks clients' envelopes against keys derived on demand. */
#include "common/auth/gate.h"

void gate_init(struct gate *gate, const struct secret *secret, bool auth)
{
	*gate = (struct gate){.secret = secret, .auth = auth};
}

static bool claims_equal(const struct claims *a, const struct claims *b)
{
	return a->id == b->id && a->role == b->role && a->uid == b->uid && a->gid == b->gid;
}

bool gate_find_key(struct gate *gate, const struct claims *claims, struct client_key *key)
{
	struct client_key *cached = &gate->cache[claims->id % GATE_CACHED_KEYS];

	/* This also keeps claims of all zeros from matching an empty cache line. */
	if (claims->role < KEY_BOUND || claims->role > KEY_ADMIN)
		return false;
	if (!claims_equal(&cached->claims, claims))
		key_derive(cached, gate->secret, claims);

	*key = *cached;
	return true;
}

bool gate_admits(struct gate *gate, const struct received *received, struct client_key *key)
{
	return gate_find_key(gate, &received->header.claims, key) &&
	       envelope_is_authentic(received, gate_sealing(gate, key->bytes));
}

struct bytes gate_refusal(struct datagram *datagram, const struct envelope *refused)
{
	struct envelope refusal = {
		.kind = ENVELOPE_REFUSAL, .node = refused->node, .session = refused->session};

	datagram_init(datagram, NULL);
	datagram_open(datagram, &refusal);
	return datagram_seal(datagram, NULL);
}

/* Lets in the envelopes of clients that hold a valid key. Workers and the loader each have one. */
#pragma once

#include "common/wire/envelope.h"

#define GATE_CACHED_KEYS 64

struct gate {
	const struct secret *secret;
	bool auth;
	struct client_key cache[GATE_CACHED_KEYS];
};

void gate_init(struct gate *gate, const struct secret *secret, bool auth);

/* False if no key has such claims. */
bool gate_find_key(struct gate *gate, const struct claims *claims, struct client_key *key);

/* Whether the envelope is sealed with the key that its claims call for, which it gives. */
bool gate_admits(struct gate *gate, const struct received *received, struct client_key *key);

/* What to seal with: the key, or NULL with `auth = off`. */
static inline const uint8_t *gate_sealing(const struct gate *gate, const uint8_t *key)
{
	return gate->auth ? key : NULL;
}

/* Builds the answer to an envelope that was not let in. It is shorter than any such envelope. */
struct bytes gate_refusal(struct datagram *datagram, const struct envelope *refused);

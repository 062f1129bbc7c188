/* SipHash, which the offload in the kernel can also compute. */
#include "common/data/ticket.h"

#include <errno.h>
#include <sodium.h>

#include "common/wire/access.h"

_Static_assert(sizeof(struct wire_ticket) == 80 && TICKET_SLOTS == LAYOUT_SLOTS &&
		       TICKET_MAY_WRITE == MAY_WRITE && PACKET_MAX_ROUTE == MAX_COPIES &&
		       PACKET_CHUNK_SHIFT == LAYOUT_CHUNK_SHIFT,
	       "the kernel's header agrees with ours");

void ticket_keys_init(struct ticket_keys *keys, const struct secret *secret,
		      const struct config *config)
{
	*keys = (struct ticket_keys){.period_us = config->data.key_period_us,
				     .lifetime_us = config->data.ticket_lifetime_us};
	key_derive_internal(keys->root, secret, "ticket");
}

const struct period_key *ticket_key_at(struct ticket_keys *keys, uint64_t time_us)
{
	uint64_t period = time_us / keys->period_us, end_us = (period + 1) * keys->period_us;
	struct period_key *key = &keys->cache[period % TICKET_KEYS];
	uint64_t input = htole64(period);

	if (key->end_us != end_us) {
		key->end_us = end_us;
		crypto_generichash(key->bytes, KEY_BYTES, (const uint8_t *)&input, sizeof(input),
				   keys->root, KEY_BYTES);
	}
	return key;
}

struct wire_ticket ticket_encode(const struct ticket *ticket)
{
	const struct layout *layout = &ticket->layout;
	struct wire_ticket wire = {
		.id = htole64(ticket->id),
		.holder = htole64(ticket->holder),
		.issued_us = htole64(ticket->grant.issued_us),
		.expires_us = htole64(ticket->grant.issued_us + ticket->grant.lifetime_us),
		.epoch = htole32(layout->epoch),
		.generation = htole32(layout->generation),
		.stale = htole16(layout->stale),
		.joining = htole16(layout->joining),
		.scheme = layout->policy.scheme,
		.pieces = layout->policy.pieces,
		.parities = layout->policy.parities,
		.groups = layout->groups,
		.rights = ticket->grant.rights,
		.losses = layout->losses,
		.signature = htole64(ticket->grant.signature)};

	FOR_EACH_BIT(slot, layout_all(layout))
		wire.nodes[slot] = layout->nodes[slot];
	return wire;
}

struct ticket ticket_decode(const struct wire_ticket *wire)
{
	struct ticket ticket = {.id = le64toh(wire->id),
				.holder = le64toh(wire->holder),
				.layout = {.policy = {wire->scheme, wire->pieces, wire->parities},
					   .groups = wire->groups,
					   .stale = le16toh(wire->stale),
					   .joining = le16toh(wire->joining),
					   .losses = wire->losses,
					   .epoch = le32toh(wire->epoch),
					   .generation = le32toh(wire->generation)},
				.grant = {wire->rights, le64toh(wire->issued_us),
					  le64toh(wire->expires_us) - le64toh(wire->issued_us),
					  le64toh(wire->signature)}};

	memcpy(ticket.layout.nodes, wire->nodes, sizeof(wire->nodes));
	return ticket;
}

static uint64_t siphash(const void *data, size_t size, const uint8_t key[KEY_BYTES])
{
	uint64_t hash;

	crypto_shorthash_siphash24((uint8_t *)&hash, data, size, key);
	return le64toh(hash);
}

static uint64_t signature_of(struct ticket_keys *keys, const struct wire_ticket *wire)
{
	return siphash(wire, offsetof(struct wire_ticket, signature),
		       ticket_key_at(keys, le64toh(wire->issued_us))->bytes);
}

void ticket_sign(struct ticket_keys *keys, struct ticket *ticket, uint64_t now_us)
{
	ticket->grant.issued_us = now_us;
	ticket->grant.lifetime_us = keys->lifetime_us;

	struct wire_ticket wire = ticket_encode(ticket);

	ticket->grant.signature = signature_of(keys, &wire);
}

/* Whoever has learned one period's key must not make a ticket that outlasts the next. */
int ticket_check(struct ticket_keys *keys, const struct wire_ticket *wire, uint64_t now_us)
{
	uint64_t issued_us = le64toh(wire->issued_us);

	if (le64toh(wire->signature) != signature_of(keys, wire))
		return -EACCES;
	if (issued_us > now_us + TICKET_SKEW_US || now_us >= le64toh(wire->expires_us) ||
	    now_us >= issued_us + keys->period_us)
		return -EKEYEXPIRED;
	return 0;
}

uint64_t packet_tag(const void *packet, size_t size, const uint8_t key[KEY_BYTES])
{
	size_t start = offsetof(struct packet_header, version);

	return htole64(siphash((const uint8_t *)packet + start, size - start, key));
}

/* Signs tickets and checks them. The key changes with each period, and follows from the secret. */
#pragma once

#include "common/auth/key.h"
#include "common/config/config.h"
#include "common/data/packet.h"
#include "common/wire/layout.h"

struct ticket_keys {
	uint8_t root[KEY_BYTES];
	uint64_t period_us, lifetime_us;
	struct period_key {
		uint64_t end_us; /* of its period; 0 if there is none */
		uint8_t bytes[KEY_BYTES];
	} cache[TICKET_KEYS];
};

void ticket_keys_init(struct ticket_keys *keys, const struct secret *secret,
		      const struct config *config);
/* The key of the period that has this time. */
const struct period_key *ticket_key_at(struct ticket_keys *keys, uint64_t time_us);

struct wire_ticket ticket_encode(const struct ticket *ticket);
/* Only for one that is genuine, whose layout a worker has checked. */
struct ticket ticket_decode(const struct wire_ticket *wire);

/* Fills in the grant, but for its rights. */
void ticket_sign(struct ticket_keys *keys, struct ticket *ticket, uint64_t now_us);

/* 0; -EACCES if no worker has signed it; -EKEYEXPIRED if it is not valid at this time. */
int ticket_check(struct ticket_keys *keys, const struct wire_ticket *wire, uint64_t now_us);

/* The tag that belongs in the header of a datagram. */
uint64_t packet_tag(const void *packet, size_t size, const uint8_t key[KEY_BYTES]);

/*
 * One worker of the dedicated tracker, without I/O. It does to a dirty-set packet what the switch
 * does, and sends each copy itself. The daemon and the simulator both drive it through this header.
 */
#pragma once

#include "common/tracking/control.h"

struct relay;

struct relay_options {
	const struct config *config; /* outlives the relay, as does the secret */
	const struct secret *secret;
	unsigned int range;
	uint32_t epoch; /* not 0, and not that of an earlier start */

	void *context;
	void (*send)(void *context, struct address to, struct bytes datagram);
	void (*add_usage)(struct status *status); /* may be NULL */
};

struct relay *relay_new(const struct relay_options *options);
void relay_free(struct relay *relay);

/* Takes a dirty-set packet, or a request for the counters. */
void relay_receive(struct relay *relay, struct address from, struct bytes datagram);

/* Tells the owners of some of the tags, and returns how many the table holds. */
uint64_t relay_sweep(struct relay *relay);

/* The context is the relay. */
void relay_read_status(void *context, struct status *status);

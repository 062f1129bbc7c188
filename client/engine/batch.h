/* A datagram of requests that is being filled. Those that follow one context share it. */
#pragma once

#include "common/wire/envelope.h"

/* Zeroed, it is closed. */
struct batch {
	bool is_open;
	struct address to;
	struct bytes context; /* the last one in it */
	struct datagram datagram;
};

void batch_open(struct batch *batch, struct address to, const struct dirty_header *header,
		const struct envelope *envelope);

/* False if it is closed, or has no room. */
bool batch_add(struct batch *batch, struct bytes context, struct bytes request);
/* For one that was just opened. False if it has outgrown the MTU, and so should leave now. */
bool batch_add_first(struct batch *batch, struct bytes context, struct bytes request);

/* Closes it. */
struct bytes batch_seal(struct batch *batch, const uint8_t *key);

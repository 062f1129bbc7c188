/* What a worker needs from the world around it, apart from its disk. */
#pragma once

#include "common/base/util.h"

struct server_io {
	void *context;
	/* Copies a datagram, to be sent from the worker's own port. It may be lost. */
	void (*send)(void *context, struct address to, struct bytes datagram);
	uint64_t (*monotonic_us)(void *context);
	int64_t (*real_ns)(void *context);
	uint64_t (*rss_bytes)(void *context); /* of the process */
};

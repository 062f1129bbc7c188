/* What a worker needs from the world around it, apart from its disk. */
#pragma once

#include "common/wire/status.h"

struct server_io {
	void *context;
	/* Copies a datagram, to be sent from the worker's own port. It may be lost. */
	void (*send)(void *context, struct address to, struct bytes datagram);
	uint64_t (*monotonic_us)(void *context);
	int64_t (*real_ns)(void *context);
	/* The memory, CPU time and disk that are used. It may be NULL. */
	void (*add_usage)(void *context, struct status *status);

	/* Only a job's worker has these: it makes ids, and hears when a file's data can go. */
	uint64_t (*new_id)(void *context, uint8_t type, uint16_t shard);
	void (*on_file_end)(void *context, uint64_t id);
};

/* Carries the engine's HTTP requests to the cache's gateway or platform, and the answers back. */
#pragma once

#include "client/access/link.h"
#include "client/engine/rpc.h"

/* Fill in the first three. It costs nothing until the first post. */
struct invoker {
	const struct cache_config *config;
	struct rpcs *rpcs;
	int epoll_fd;
	struct poster *poster;
	struct watch watch;
};

void invoker_close(struct invoker *invoker);

/* As client_io's post(). */
bool invoker_post(struct invoker *invoker, uint8_t deployment, struct bytes datagram,
		  uint64_t sequence);

bool invoker_is_busy(const struct invoker *invoker);

/* Sends what is due, and returns the next deadline. */
uint64_t invoker_step(struct invoker *invoker);

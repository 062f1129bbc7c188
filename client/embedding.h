/* What a job changes about its connection. Call these right after control_connect(). */
#pragma once

#include "client/access/depot.h"

/* A worker in the connection's own thread, in place of the network. */
struct embedding {
	void (*receive)(struct embedding *embedding, struct bytes datagram);
	/* It gives its replies to connection_deliver(). After a failure, every request gets EIO. */
	int (*step)(struct embedding *embedding, uint64_t *deadline_us, struct error *error);

	/* As server_create(). */
	struct context *context;
	int (*create)(struct embedding *embedding, struct bytes name, uint32_t mode);
};

void connection_embed(struct switchfs *fs, struct embedding *embedding);
void connection_deliver(struct switchfs *fs, struct bytes datagram);

void connection_use_depot(struct switchfs *fs, struct depot *depot);

/* From now on switchfs_create() returns at once, and so many leave together. 0 or -ENOMEM. */
int connection_write_behind(struct switchfs *fs, size_t count);
/* Waits for them. The first that has failed is reported by every call of this. */
int connection_catch_up(struct switchfs *fs, struct error *error);

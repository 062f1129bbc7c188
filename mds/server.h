/*
 * One worker of a metadata server, as a state machine: datagrams and time go in; datagrams and
 * journal records come out. The daemon and the simulator both drive it through this header.
 */
#pragma once

#include "common/auth/key.h"
#include "common/config/config.h"
#include "mds/core/io.h"

struct context;
struct disk;
struct server;

struct server_options {
	const struct config *config;
	const struct secret *secret; /* outlives the server, as does the disk */
	struct disk *disk;
	struct server_io io;
	uint64_t store_memory_bytes;
	uint16_t number;
};

/* Recovers the worker from its disk, or formats an empty one. */
int server_open(struct server **opened, const struct server_options *options, struct error *error);

/* Frees the worker and writes nothing. */
void server_close(struct server *server);

/* Takes a datagram from the worker's port or the pull port. Nothing is sent before the step. */
void server_receive(struct server *server, struct address from, struct bytes datagram);

/*
 * For a job's only worker: a create with no datagram, in the directory of the context that the
 * caller has filled in. 0, a negative errno, or 1 if it must be sent as a request. It counts as a
 * datagram.
 */
struct context *server_direct_context(struct server *server);
int server_create(struct server *server, struct bytes name, uint32_t mode);

/*
 * Runs due timers, commits the journal, and then sends. Call it after each batch of at most
 * SERVER_MAX_BATCH datagrams, when the disk signals, and at *deadline_us (which may be NEVER).
 * After an error the worker sends nothing more, and must be closed.
 */
#define SERVER_MAX_BATCH 256
int server_step(struct server *server, uint64_t *deadline_us, struct error *error);

/* Makes all that the worker has acknowledged safe from power loss, before a clean exit. */
int server_sync(struct server *server, struct error *error);

/* Puts all its records into the tables of a disk that writes back at once. */
int server_flush(struct server *server, struct error *error);

/*
 * From now on it takes no new requests. Says whether it has answered the others, and has handed its
 * deferred updates to the owners that it can reach.
 */
bool server_drain(struct server *server);

void server_read_status(struct server *server, struct status *status);

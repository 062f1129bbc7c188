/* The wires, the switches with their loaders, and the dedicated tracker. */
#pragma once

#include "tests/sim/world.h"

typedef void deliver_fn(struct world *world, struct address from, struct address to,
			struct bytes datagram);

/* The two functions take what arrives at the servers' hosts and at the clients'. */
void network_open(struct world *world, deliver_fn *to_server, deliver_fn *to_client);
void network_close(struct world *world);

void network_send(struct world *world, struct address from, struct address to,
		  struct bytes datagram);

/*
 * A switch, or a worker of the dedicated tracker, is down for this long, and comes back with an
 * empty table and a new epoch. While switch 0 is down, nothing passes at all.
 */
void network_restart_tracker(struct world *world, uint64_t outage_us);

/* Tells the worker, over the network, to use this tracker. */
void network_move(struct world *world, uint16_t worker, enum tracker_kind kind,
		  enum mark_mode mark);

/* Cuts one server's host off for this long: both ways, or one. */
void network_partition(struct world *world, uint64_t outage_us);

/* Every tag is reported to its owner. Returns how many the tracker of this kind holds. */
size_t network_sweep(struct world *world, enum tracker_kind kind);

/* The wires, the switch and its loader. */
#pragma once

#include "tests/sim/world.h"

typedef void deliver_fn(struct world *world, struct address from, struct address to,
			struct bytes datagram);

/* The two functions take what arrives at the servers' hosts and at the clients'. */
void network_open(struct world *world, deliver_fn *to_server, deliver_fn *to_client);
void network_close(struct world *world);

void network_send(struct world *world, struct address from, struct address to,
		  struct bytes datagram);

/* Nothing passes for this long, and the switch comes back with an empty table and a new epoch. */
void network_restart_switch(struct world *world, uint64_t outage_us);

/* Cuts one server's host off for this long: both ways, or one. */
void network_partition(struct world *world, uint64_t outage_us);

/* The loader reports every tag to its owner. Returns how many there are. */
size_t network_sweep(struct world *world);

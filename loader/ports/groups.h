/* Fills the program's multicast groups: all ports, the server ports, and the pairs. */
#pragma once

#include "loader/ports/ports.h"

struct switch_bpf;

/* Before the program is loaded. */
void groups_size(struct switch_bpf *program, const struct ports *ports);

/* Before it is attached. */
int groups_fill_ports(struct switch_bpf *program, const struct ports *ports, struct error *error);

/* The kernel takes an interface out of the groups when it leaves the network namespace. */
bool groups_are_whole(struct switch_bpf *program, const struct ports *ports);

/* Makes a leaf's link to this spine its UPLINK. If that is missing or down, the leaf has none. */
int groups_use_uplink(struct switch_bpf *program, const struct ports *ports, unsigned int spine,
		      struct error *error);

/* Slow, but the switch works meanwhile: it answers an insert to its origin alone. */
int groups_fill_pairs(struct switch_bpf *program, const struct ports *ports, struct error *error);

/* Returns when every XDP program that was running at the call has finished. */
int groups_wait_for_programs(struct switch_bpf *program, struct error *error);

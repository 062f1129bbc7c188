/*
 * What a port's interface needs besides the program: promiscuous mode, and no offload that strips
 * VLAN tags or merges frames. The earlier settings are pinned, so any later loader can restore
 * them.
 */
#pragma once

#include "loader/ports/ports.h"

bool nic_is_up(const char *name);

/* Opens a socket that gets a datagram whenever an interface comes, goes or changes. */
int nics_watch(int *fd, struct error *error);

int nics_prepare(const struct ports *ports, const char *pin_dir, struct error *error);

/* Restores every interface that was prepared and is not among the kept ports. */
int nics_restore(const struct ports *kept, const char *pin_dir, struct error *error);

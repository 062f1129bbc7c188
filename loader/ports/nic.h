/*
 * What a port's interface needs besides the program: promiscuous mode, and no offload that strips
 * VLAN tags or merges frames. The earlier settings are pinned, so any later loader can restore
 * them.
 */
#pragma once

#include "loader/ports/ports.h"

bool nic_is_up(const char *name);

struct nic_facts {
	bool is_up, has_carrier;
	bool has_gro, leaves_checksums; /* to the hardware, when it sends */
	int mtu;
	char driver[32];
};

int nic_describe(const char *name, struct nic_facts *facts);

/* Opens a socket that gets a datagram whenever an interface comes, goes or changes. */
int nics_watch(int *fd, struct error *error);

int nics_prepare(const struct ports *ports, const char *pin_dir, struct error *error);

/* Restores every interface that was prepared and is not among the kept ports. */
int nics_restore(const struct ports *kept, const char *pin_dir, struct error *error);

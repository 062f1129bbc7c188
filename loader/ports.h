/* The switch's ports: finding them, and putting the program on them and taking it off. */
#pragma once

#include <net/if.h>

#include "bpf/switch_abi.h"
#include "common/config/config.h"

struct ports {
	unsigned int count;
	unsigned int servers; /* these come first */
	struct port {
		char name[IF_NAMESIZE];
		unsigned int ifindex;
	} list[SWITCH_MAX_PORTS];
};

/* Fails if a port does not exist, is named twice, or runs somebody else's XDP program. */
int ports_find(struct ports *ports, const struct switch_config *config, struct error *error);

/*
 * Makes this the only switch program in the network namespace. On a port that has an earlier one,
 * the exchange is atomic. Returns how many interfaces had one.
 */
int ports_attach(const struct ports *ports, int program_fd, struct error *error);

/* Takes the switch program off every interface of the network namespace. */
int ports_detach(struct error *error);

/* The switch's ports: the interfaces that its config names, as they are now. */
#pragma once

#include <net/if.h>

#include "bpf/switch_abi.h"
#include "common/config/config.h"

enum port_kind {
	PORT_SERVER, /* of a spine: it leads to a leaf */
	PORT_UPLINK,
	PORT_CLIENT,
};

/* In the order of their kinds. */
struct ports {
	unsigned int count;
	struct port {
		char name[IF_NAMESIZE];
		unsigned int ifindex;
		enum port_kind kind;
		unsigned int number; /* its place in the config's list: for an uplink, the spine */
		bool is_up;
	} list[SWITCH_MAX_PORTS];
};

/*
 * Fails if a port is named twice. One that does not exist, or that somebody else's XDP program has
 * to itself, is an error if all are needed, and is left out otherwise.
 */
int ports_find(struct ports *ports, const struct switch_config *config, bool needs_all,
	       struct error *error);

/* NULL if the interface is not a port. */
const struct port *port_with_index(const struct ports *ports, unsigned int ifindex);

bool ports_equal(const struct ports *a, const struct ports *b);

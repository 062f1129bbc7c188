/* A rig's namespaces and cables. Each host has one interface, whose peer is a port of a switch. */
#pragma once

#include "netns/layout.h"

#define HOST_INTERFACE "eth0"

/* Makes the namespaces, their links, and the BPF file system. A port has its host's name. */
int network_create(const struct rig *rig, struct error *error);

/* A further host, for a network that exists. */
int network_add_host(const struct rig *rig, const struct host *host, struct error *error);

/* Unmounts as much of that as exists. The kernel frees the rest with the last process in it. */
void network_destroy(const struct rig *rig);

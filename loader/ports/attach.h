/* Puts the switch program on its ports and takes it off, leaving other XDP programs in place. */
#pragma once

#include "loader/ports/ports.h"

struct switch_bpf;

/* Call first. If the usual place is no BPF file system, libxdp keeps its pins beside ours. */
void attach_init(const char *pin_dir);

/* Fails if another program has the port to itself. */
int attach_check(const struct port *port, struct error *error);

/*
 * Makes this the only switch program in the network namespace, and sets its is_generic. A port
 * that has an earlier one in the same mode drops no frame. Returns how many interfaces had one.
 */
int attach_all(const struct ports *ports, struct switch_bpf *program,
	       const struct switch_config *config, struct error *error);

/* Takes the switch off every interface of the network namespace, and restores their settings. */
int detach_all(const char *pin_dir, struct error *error);

/* The loader: the switch's control plane. */
#pragma once

#include "common/config/config.h"

/* With a plan the switch is a Tofino, and with NULL the XDP program. */
struct tofino_plan;

/* Starts the switch and serves its control port until SIGTERM or SIGINT. Forwarding outlives it. */
int loader_run(const struct config *config, const struct tofino_plan *plan, struct error *error);

/* Once the loader has ended: ends forwarding, drops the table and restores the interfaces. */
int loader_stop(const struct config *config, const struct tofino_plan *plan, struct error *error);

/* A leaf's choice of the spine that carries its ordinary traffic: the first one that answers. */
#pragma once

#include "common/config/config.h"

#define UPLINK_PROBE_INTERVAL_US (10 * US_PER_MS)

struct uplink;

int uplink_open(struct uplink **opened, const struct fabric_place *place, struct error *error);
void uplink_close(struct uplink *uplink);

/* Call it once in each interval. Returns the number of the spine to use. */
unsigned int uplink_probe(struct uplink *uplink);

/* Injects the faults that the seed has chosen, at random times. */
#pragma once

#include "tests/sim/world.h"

void faults_start(struct world *world);

/* Stops new faults and clears the weather. Outages that have begun run their course. */
void faults_stop(struct world *world);

/* A thread that makes the node ready, and then repairs and scrubs what it holds. */
#pragma once

#include "data/upkeep/steward.h"

struct keeper;

int keeper_start(struct keeper **started, const struct estate *estate, struct error *error);
/* Call it after the last request has ended. It takes NULL too. */
void keeper_stop(struct keeper *keeper);

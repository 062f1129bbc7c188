/* A thread that frees the chunks of dead files. */
#pragma once

#include "common/config/config.h"
#include "data/upkeep/departure.h"

struct collector;

int collector_start(struct collector **started, const struct config *config,
		    const struct secret *secret, struct departure *departure, struct error *error);
void collector_stop(struct collector *collector);

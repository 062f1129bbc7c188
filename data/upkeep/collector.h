/* A thread that frees the chunks of dead files. */
#pragma once

#include "data/upkeep/departure.h"

struct collector;

int collector_start(struct collector **started, const struct estate *estate,
		    struct departure *departure, struct error *error);
/* It takes NULL too. */
void collector_stop(struct collector *collector);

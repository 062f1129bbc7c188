/* A daemon's counters, by name, so that the command can show them without knowing them. */
#pragma once

#include "common/wire/codec.h"

/* These, plus a number below NODES_OF_A_KIND, stand for other daemons where a worker's number
 * could. */
#define NODES_OF_A_KIND 64
#define NODE_TRACKER 0xff00 /* a worker of the dedicated tracker */
#define NODE_LEAF 0xff40    /* the loader of a switch that only forwards */
#define NODE_SWITCH 0xff80  /* the loader of a switch that holds a range of the dirty set */

static inline bool node_is_worker(uint16_t node)
{
	return node < NODE_TRACKER;
}

#define STATUS_MAX_COUNTERS 48
#define STATUS_NAME_BYTES 24 /* with the terminator; lower-case letters, digits and '_' */

/* How the values of a host's workers combine into the host's. */
enum counter_merge {
	COUNTER_SUM,
	COUNTER_MAX,
	COUNTER_MIN,
};

struct status {
	uint8_t count;
	struct counter {
		char name[STATUS_NAME_BYTES];
		uint8_t merge;
		uint64_t value;
	} counters[STATUS_MAX_COUNTERS];
};

void status_add(struct status *status, const char *name, enum counter_merge merge, uint64_t value);

/* The counter's value, or 0 if there is none of that name. */
uint64_t status_value(const struct status *status, const char *name);

/* The data of the reply to a STATUS request. */
void codec_status(struct codec *codec, struct status *status);

/* A daemon's counters, by name, so that the command can show them without knowing them. */
#pragma once

#include "common/wire/codec.h"

/* Stands for the switch's loader where a worker's number could. */
#define NODE_SWITCH UINT16_MAX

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

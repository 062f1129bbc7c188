/* A daemon's counters, by name, so that the command can show them without knowing them. */
#pragma once

#include "common/wire/codec.h"

/* These, plus a number below NODES_OF_A_KIND, stand for other daemons where a worker's number
 * could. */
#define NODES_OF_A_KIND 64
#define NODE_TRACKER 0xff00 /* a worker of the dedicated tracker */
#define NODE_LEAF 0xff40    /* the loader of a switch that only forwards */
#define NODE_SWITCH 0xff80  /* the loader of a switch that holds a range of the dirty set */
#define NODE_CACHE 0xffc0   /* any instance of a deployment of the cache */

static inline bool node_is_worker(uint16_t node)
{
	return node < NODE_TRACKER;
}

#define STATUS_MAX_COUNTERS 56
#define STATUS_NAME_BYTES 24 /* with the terminator; lower-case letters, digits and '_' */

/* How the values of a host's workers combine into the host's. */
enum counter_merge {
	COUNTER_SUM,
	COUNTER_MAX,
	COUNTER_MIN,
};

/* Bucket i takes the times up to 16 << i µs, and the last all longer ones. */
#define LATENCY_BUCKETS 20
#define LATENCY_FIRST_US 16

enum latency_kind {
	LATENCY_READS,
	LATENCY_UPDATES,
	LATENCY_KINDS,
};

struct latencies {
	uint64_t counts[LATENCY_BUCKETS];
	uint64_t sum_us;
};

struct status {
	uint8_t count;
	struct counter {
		char name[STATUS_NAME_BYTES];
		uint8_t merge;
		bool only_grows;
		uint64_t value;
		const char *help; /* it stays in the daemon */
	} counters[STATUS_MAX_COUNTERS];

	bool has_latencies;
	struct latencies latencies[LATENCY_KINDS];
};

extern const char *const latency_names[LATENCY_KINDS];

/* A value that goes up and down, and one that counts from the daemon's start. */
void status_add(struct status *status, const char *name, enum counter_merge merge, uint64_t value,
		const char *help);
void status_count(struct status *status, const char *name, enum counter_merge merge, uint64_t value,
		  const char *help);

void status_merge(struct status *sum, const struct status *part);

/* So many requests have taken this long. */
void latencies_add(struct latencies *latencies, uint64_t time_us, uint64_t count);

const struct counter *status_find(const struct status *status, const char *name);

/* The counter's value, or 0 if there is none of that name. */
uint64_t status_value(const struct status *status, const char *name);

/* The data of the reply to a STATUS request. */
void codec_status(struct codec *codec, struct status *status);

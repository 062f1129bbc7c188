/* The real switch program in namespaces of its own, and a driver that feeds it. Nothing is sent. */
#pragma once

#include "bpf/driver_abi.h"
#include "loader/datapath.h"

#define TESTBED_SETS DIRTY_MAX_SETS
#define TESTBED_WAYS 10

enum traffic {
	TRAFFIC_PLAIN, /* from a client to a server */
	TRAFFIC_QUERY,
	TRAFFIC_INSERT,
	TRAFFIC_REMOVE,
	TRAFFIC_STAMPED,   /* a query that passes a leaf on its way from a spine */
	TRAFFIC_MALFORMED, /* dropped at the first check */
};

struct burst {
	enum traffic traffic;
	enum driver_pattern pattern;
	uint32_t tag;
	uint32_t packets;
};

struct testbed;

/* Moves the calling thread into new namespaces for good. Close it even on failure. */
int testbed_open(struct testbed **opened, struct error *error);
void testbed_close(struct testbed *testbed);

int testbed_empty_table(struct testbed *testbed, struct error *error);

/* What the driver would start this burst with, if it ran next. */
struct driver_plan testbed_plan(const struct testbed *testbed, struct burst burst);

/* Returns the nanoseconds for a packet. Fails unless the counters grow by just what is expected. */
int testbed_run(struct testbed *testbed, struct burst burst, const struct switch_counters *expected,
		struct error *error);

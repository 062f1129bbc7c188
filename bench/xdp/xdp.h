/* `bench xdp`: what a packet costs the switch program on one core, and when its sets overflow. */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

enum xdp_row {
	ROW_FORWARD,
	ROW_QUERY_HOT,
	ROW_QUERY,
	ROW_INSERT,
	ROW_REMOVE,
	ROW_SECOND_HOP,
	ROW_DRIVER, /* what the driver and the kernel's test loop add to each of the others */
	XDP_ROWS,
};

enum xdp_fill {
	FILL_EMPTY,
	FILL_FULL,
	XDP_FILLS,
};

#define XDP_FILL_LEVELS 11

extern const char *const xdp_row_names[XDP_ROWS];
extern const char *const xdp_fill_names[XDP_FILLS];

struct xdp_result {
	double ns_per_packet[XDP_FILLS][XDP_ROWS];
	struct {
		unsigned int fill_percent;
		double overflow_percent; /* of inserts of new, random fingerprints */
	} overflow[XDP_FILL_LEVELS];
};

/* Needs root, and leaves the caller in namespaces of its own. Fails if the switch errs. */
int bench_xdp(struct xdp_result *result, bool quick, struct error *error);

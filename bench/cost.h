/* What a stretch of work cost the servers, from their counters. */
#pragma once

#include "common/config/config.h"
#include "include/switchfs.h"

struct node_cost {
	uint64_t requests;
	uint64_t datagrams; /* received and sent */
	uint64_t cpu_us;
};

struct cost {
	struct node_cost hosts[MAX_HOSTS];
	struct node_cost tracker;
	bool has_tracker; /* the dedicated server was in use */
};

/* Call it at the start, and again at the end, when it leaves the difference. */
int cost_read(struct cost *cost, struct switchfs *fs, bool is_end);

/* Of all hosts and the tracker. */
struct node_cost cost_total(const struct cost *cost);

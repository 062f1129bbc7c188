/* What the doctor's checks share: the host that they examine, and how they report. */
#pragma once

#include "cli/cli.h"
#include "cli/shared/json.h"

enum verdict {
	FINE,
	WARNING, /* it works, but slowly or not in every case */
	PROBLEM,
};

struct exam {
	const struct config *config; /* NULL without one */

	/* This host's roles, by the addresses that it has. The masks are of sections' numbers. */
	uint64_t servers, data_nodes;
	bool is_tracker;
	uint16_t switch_node; /* NODE_SWITCH or NODE_LEAF plus its number, or 0 */

	json_t *findings; /* NULL: they are printed as they come */
	unsigned int counts[PROBLEM + 1];
};

/* `check` is a word for scripts to go by. */
void report_fine(struct exam *exam, const char *check, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

/* The text is the finding, a newline, and its cure. */
void report(struct exam *exam, enum verdict verdict, const char *check, const char *format, ...)
	__attribute__((format(printf, 4, 5)));

static inline bool runs_daemons(const struct exam *exam)
{
	return exam->servers || exam->data_nodes || exam->is_tracker;
}

/* These two also do without a config. */
void check_kernel(struct exam *exam);
void check_limits(struct exam *exam);

void check_stores(struct exam *exam);
void check_interfaces(struct exam *exam);
void check_reach(struct exam *exam);
void check_dirty_set(struct exam *exam);

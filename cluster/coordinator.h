/*
 * Starts a change of the cluster, and carries one on. The command and every server can; etcd
 * decides which change runs, and chooses one of them so that the work is not done twice.
 */
#pragma once

#include "client/control.h"
#include "cluster/registry.h"

struct coordinator_io {
	void *context;
	bool (*stops)(void *context);
	/* At each new view or problem, while a change runs. */
	void (*report)(void *context, const struct config *config, const char *problem);
};

struct coordination {
	struct coordinator_io io;
	char name[64];
	uint64_t patience_us; /* without etcd, it steps in once a change has stood still so long */

	struct secret secret;
	struct switchfs *fs;
	struct etcd *etcd;
	int64_t lease;
	uint64_t done_serial; /* the last view that all workers are known to have */
	uint64_t seen_serial, seen_us;
	uint64_t reported_serial;
	struct error reported;
};

/* The caller fills in the first three fields. */
int coordination_open(struct coordination *coordination, const struct config *config,
		      struct error *error);
void coordination_close(struct coordination *coordination);

/*
 * Checks that all hosts answer, and records the first view. A stride of 0 is chosen by the amount
 * of data. If that very change is under way already, it does nothing.
 */
int coordination_begin(struct coordination *coordination, struct view_change change,
		       struct error *error);

/* Works on a change, if there is one and it is this caller's turn. True if there is none left. */
bool coordination_turn(struct coordination *coordination);

/* Who is at it, or "". */
int coordination_leader(struct coordination *coordination, char *name, size_t size,
			struct error *error);

/* Requests about the cluster itself, for the switchfs command. Not part of the public API. */
#pragma once

#include "common/auth/key.h"
#include "common/config/config.h"
#include "common/wire/status.h"
#include "include/switchfs.h"

/* switchfs_connect() from a config and a key in memory. Both are copied. */
int control_connect(struct switchfs **connected, const struct config *config,
		    const struct client_key *key, struct error *error);

/* Another connection like this one, for another thread. */
int control_connect_again(struct switchfs **connected, const struct switchfs *fs,
			  struct error *error);

const struct config *control_config(const struct switchfs *fs);

/* Learns the present view, for a caller that goes through all nodes of control_config(). */
int control_find_members(struct switchfs *fs, uint64_t timeout_us);

/* Asks the worker with this number, or another node such as NODE_SWITCH, for its counters. */
int control_status(struct switchfs *fs, uint16_t node, uint64_t timeout_us, struct status *status);

/* Asks one data node how full it is. */
int control_space(struct switchfs *fs, uint8_t node, uint64_t timeout_us,
		  struct switchfs_statfs *space);

/* Asks one data node for its counters. */
int control_data_status(struct switchfs *fs, uint8_t node, uint64_t timeout_us,
			struct status *status);

/* Makes a data node scrub. That is done when its counter `scrubs` has reached *number. */
int control_scrub(struct switchfs *fs, uint8_t node, uint64_t timeout_us, uint64_t *number);

struct staleness {
	uint64_t files[MAX_HOSTS]; /* in which each data node is stale */
	uint64_t gone;		   /* the nodes that no worker has heard for data.replace_after */
};

/* Asks all workers. After a failure, the counts are those of the ones that have answered. */
int control_staleness(struct switchfs *fs, uint64_t timeout_us, struct staleness *staleness);

/* Makes one worker refuse the key from now on, across restarts. Needs a KEY_ADMIN connection. */
int control_revoke(struct switchfs *fs, uint16_t worker, uint64_t key_id);

/*
 * Moves every worker to the tracker and the mark mode, while clients run. It holds for a worker
 * until that restarts. Needs root under a trusted key.
 */
int control_use_tracker(struct switchfs *fs, enum tracker_kind kind, enum mark_mode mark);

/* The rest is for fsck and snapshots, and needs root under a trusted key. */

struct freeze {
	uint64_t number; /* differs from the last call's if the freeze lapsed in between */
	bool is_settled; /* the worker's deferred updates have all landed */
	bool imports;
};

/* Holds a worker's updates for lease_us from now; 0 ends that. -EBUSY if another holds them. */
int control_freeze(struct switchfs *fs, uint16_t worker, uint64_t lease_us, struct freeze *freeze);

struct key;
struct scanned;

typedef int scanned_visit_fn(void *context, const struct scanned *record);

/* Visits a worker's records of one kind, until visit returns other than 0. It may make calls. */
int control_scan(struct switchfs *fs, uint16_t worker, uint8_t kind, scanned_visit_fn *visit,
		 void *context);
/* The same with the flags of a SCAN. */
int control_scan_from(struct switchfs *fs, uint16_t worker, const struct key *after, uint8_t flags,
		      scanned_visit_fn *visit, void *context);

/* Puts a record, or deletes it if the value is empty. -ENOLCK unless its worker is frozen. */
int control_repair(struct switchfs *fs, const struct key *key, struct bytes value);

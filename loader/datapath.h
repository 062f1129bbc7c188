/* The XDP switch as its loader sees it: started, read and stopped. */
#pragma once

#include "bpf/switch_abi.h"
#include "common/config/config.h"

struct datapath;

/*
 * Makes this binary's program the switch of the network namespace. It takes over the pinned table
 * and its epoch if they fit the config, and otherwise starts an empty one under a new epoch.
 */
int datapath_start(struct datapath **datapath, const struct switch_config *config,
		   struct error *error);

/* Takes in ports that have come, gone, or been set up or down. Returns 1 if there were any. */
int datapath_follow_links(struct datapath *datapath, struct error *error);

/* Has a leaf send its traffic for other leaves through this spine. */
int datapath_use_uplink(struct datapath *datapath, unsigned int spine, struct error *error);

struct datapath_links {
	unsigned int ports_up;
	unsigned int uplink;
	bool is_generic;
};

struct datapath_links datapath_links(const struct datapath *datapath);

/* The switch goes on forwarding. */
void datapath_close(struct datapath *datapath);

/* Ends forwarding and drops the table. Refused while a loader has it open. */
int datapath_stop(const struct switch_config *config, struct error *error);

uint32_t datapath_epoch(const struct datapath *datapath);
bool datapath_kept_table(const struct datapath *datapath);
int datapath_program_fd(const struct datapath *datapath);

/* The sums over all CPUs. */
int datapath_read_counters(const struct datapath *datapath, struct switch_counters *sums);

/* How many tags the table holds. It is exact once the traffic rests. */
uint64_t datapath_tag_count(const struct switch_counters *sums);

/* Copies count sets, from the set `first` on. */
int datapath_read_sets(const struct datapath *datapath, uint32_t first, uint32_t count,
		       struct dirty_set *sets);

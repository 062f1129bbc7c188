/*
 * A rig: a whole cluster on one machine, each host in a network namespace of its own.
 * Wherever a call takes a rig's name, NULL stands for $SWITCHFS_RIG, or else "default".
 */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

#define RIG_MAX_CLIENTS 64
#define RIG_MAX_SETTINGS 64
#define RIG_MAX_PORTS 8
#define RIG_HOST_BYTES 24

/* What is zero or NULL stays as in a kept rig, or gets its default. */
struct rig_options {
	const char *state_dir;
	unsigned int servers;
	unsigned int clients;
	unsigned int switches;
	bool cache;
	bool has_data_nodes; /* whether the number is given, which may be 0 */
	unsigned int data_nodes;
	const char *settings[RIG_MAX_SETTINGS]; /* "SECTION.KEY=VALUE" */
	unsigned int setting_count;
	const char *ports[RIG_MAX_PORTS]; /* the caller's interfaces; a kept rig forgets them */
	unsigned int port_count;
};

/* Returns when the cluster serves. On failure nothing of the attempt is left. */
int rig_up(const char *name, const struct rig_options *options, struct error *error);

/* Also clears away a crashed rig, and the kept files (in state_dir, if given) of one that is down.
 */
int rig_down(const char *name, const char *state_dir, bool keep, struct error *error);

/* Moves the calling thread into the host's network, and sets SWITCHFS_CONFIG and SWITCHFS_RIG. */
int rig_enter(const char *name, const char *host, struct error *error);

/* Becomes the command, on that host. Returns only on failure: -ENOEXEC if it could not be run. */
int rig_exec(const char *name, const char *host, char *const argv[], struct error *error);

/* SIGKILL for the host's daemon. The switch also stops forwarding and loses its table. */
int rig_kill(const char *name, const char *host, struct error *error);

/* Both return when the cluster serves. A restart of the switch keeps its traffic and its table. */
int rig_start(const char *name, const char *host, struct error *error);
int rig_restart(const char *name, const char *host, struct error *error);

/*
 * Before and after a change of the cluster. The first raises a host whose daemon waits to join, and
 * the second checks that one can be removed; both see to it that etcd runs.
 */
int rig_add_host(const char *name, bool of_data, char added[RIG_HOST_BYTES], struct error *error);
int rig_provide_etcd(const char *name, const char *host, struct error *error);
int rig_retire_host(const char *name, const char *host, struct error *error);

/* Loses and duplicates these shares (0 to 1) of UDP datagrams, in place of any earlier fault. */
int rig_fault(const char *name, double loss, double duplicate, struct error *error);

/* Prints a line for each host of each rig that is up, or of the named one if name is not NULL. */
int rig_list(const char *name, struct error *error);

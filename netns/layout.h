/*
 * A rig's hosts, and its run-time files:
 *
 *   /run/switchfs/NAME/        locked by whoever changes the rig
 *     state                    a link to the state directory
 *     HOST.net, HOST.pid       the host's network namespace, and its daemon
 *     bpf/, bin/switchfs       the switch's pins, and the command for PATH
 *     portN.borrowed, home.ns  an interface of the caller's, and the namespace that it came from
 *     complete                 `up` has finished
 */
#pragma once

#include "common/config/config.h"

#define RIG_RUN_ROOT "/run/switchfs"
#define RIG_CONFIG_FILE "switchfs.conf"
#define RIG_NAME_BYTES 64
#define RIG_PREFIX_BITS 16
#define RIG_LEAVES 2
#define RIG_ETCD_PORT 2379
#define LEFT_SUFFIX ".left" /* of a file in the state directory */

enum host_role {
	HOST_SWITCH,
	HOST_MDS,
	HOST_CLIENT,
	HOST_DATA,
	HOST_TRACKER,
	HOST_LEAF,
	HOST_ETCD,
	HOST_GATEWAY,
};

struct host {
	char name[24];
	enum host_role role;
	unsigned int number;
	uint32_t ip;
};

struct rig {
	char name[RIG_NAME_BYTES];
	char run_dir[sizeof(RIG_RUN_ROOT) + RIG_NAME_BYTES];
	char state_dir[CONFIG_PATH_BYTES - 32]; /* leaves room for the names in it */
	unsigned int switches;
	unsigned int leaves; /* none with one switch */
	unsigned int servers;
	unsigned int data_nodes;
	unsigned int etcds; /* 1 with a cache, and from the first change of the cluster on */
	unsigned int gateways;
	unsigned int clients;
};

/* Returned by value, so that a call can stand where a string is wanted. */
struct path {
	char text[CONFIG_PATH_BYTES];
};

struct path run_path(const struct rig *rig, const char *name, const char *suffix);
struct path state_path(const struct rig *rig, const char *name, const char *suffix);

/* Checks the name, and that the caller is root. The rig has no hosts yet. */
int layout_init(struct rig *rig, const char *name, struct error *error);

/* Reads the state directory and the hosts from whatever run-time files there are. */
void layout_read(struct rig *rig);

/* Both of the above, for a rig that must be up. */
int layout_open(struct rig *rig, const char *name, struct error *error);

/* Waits for other commands on this rig. Returns an fd to close, or -ENOENT if it is not up. */
int layout_lock(const struct rig *rig, struct error *error);

/* The switches come first; then the leaves, servers, data nodes, the tracker, etcd, the gateway and
 * the clients.
 */
unsigned int daemon_count(const struct rig *rig); /* all but the clients */
unsigned int host_count(const struct rig *rig);
struct host host_at(const struct rig *rig, unsigned int index);
struct host host_of(enum host_role role, unsigned int number);
int host_find(const struct rig *rig, const char *name, struct host *host, struct error *error);

/* A host that was removed keeps its number, network and store, and its daemon is not started. */
bool host_has_left(const struct rig *rig, const struct host *host);

/* Whether it runs the switch program. */
bool host_is_switch(const struct host *host);

/* The switch that has the host's port. A switch is a host on itself. */
struct host switch_of(const struct rig *rig, const struct host *host);

/* In dotted form. */
struct path host_address(const struct host *host);
struct path etcd_url(void);

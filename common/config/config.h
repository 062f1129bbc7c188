/* The cluster's config file, as every role reads it. */
#pragma once

#include <limits.h>
#include <stdio.h>

#include "common/base/error.h"
#include "common/base/util.h"
#include "common/config/switch_role.h"

#define MAX_HOSTS 64	    /* sections [mds0] to [mds63] */
#define MAX_HOST_WORKERS 16 /* worker i of host h has the number h * MAX_HOST_WORKERS + i */
#define MAX_WORKERS (MAX_HOSTS * MAX_HOST_WORKERS)
#define MAX_RANGES 16 /* of the dirty set: switches, or workers of the dedicated tracker */
#define MAX_LEAVES 16
#define MAX_WINDOW 1024
#define CONFIG_PATH_BYTES 512
#define CONFIG_LIST_BYTES 2048
#define CONFIG_LEAF_LIST_BYTES 1024
#define CONFIG_LINK_LIST_BYTES 256 /* of the links between switches */
#define CONFIG_INTERFACE_BYTES 16

enum tracker_kind {
	TRACKER_SWITCH,
	TRACKER_NONE,
	TRACKER_SERVER,
	TRACKER_OWNER,
	TRACKER_KINDS,
};

enum mark_mode {
	MARK_ONCE,
	MARK_ALWAYS,
};

enum sync_mode {
	SYNC_PERIODIC,
	SYNC_ALWAYS,
};

enum xdp_mode {
	XDP_AUTO,
	XDP_NATIVE,
	XDP_GENERIC,
};

/* [cluster] */
struct cluster_config {
	uint32_t tracker;   /* enum tracker_kind; "switch" */
	uint32_t mark;	    /* enum mark_mode; "once" */
	uint32_t placement; /* enum placement_mode; "file" */
	uint32_t sync;	    /* enum sync_mode; "periodic" */
	bool auth;	    /* "on" */
	char secret_file[CONFIG_PATH_BYTES];
};

/* Where a switch stands among several. These are no keys: switch_config_of() works them out. */
struct fabric_place {
	enum switch_role role;
	unsigned int number;
	unsigned int spine_count;
	uint32_t spine_ips[MAX_RANGES];
	uint32_t first_set, end_set;		  /* of a spine */
	char spine_ports[CONFIG_LINK_LIST_BYTES]; /* of a leaf */
};

/* [switch] */
struct switch_config {
	uint32_t ip;			      /* "address" */
	uint32_t dirty_port;		      /* 7400 */
	uint32_t pull_port;		      /* 7401 */
	uint32_t control_port;		      /* 7402 */
	uint32_t sets;			      /* 131072; a power of two */
	uint32_t ways;			      /* 10 */
	uint64_t sweep_interval_us;	      /* 10 s */
	char server_ports[CONFIG_LIST_BYTES]; /* interface names, with spaces between */
	char client_ports[CONFIG_LIST_BYTES];
	char pin_dir[CONFIG_PATH_BYTES]; /* a directory on a bpffs */
	uint32_t xdp_mode;		 /* enum xdp_mode; "auto" */
	bool dispatcher;		 /* "on" */
	struct fabric_place place;
};

/* [switchN]: one of several switches that share the dirty set. */
struct spine_config {
	bool present;
	uint32_t ip; /* "address"; that of switch 0 may be in [switch] instead */
	char leaf_ports[CONFIG_LINK_LIST_BYTES];
	char own_port[CONFIG_INTERFACE_BYTES];
};

/* [leafN]: a switch between the hosts and the [switchN]. */
struct leaf_config {
	bool present;
	uint32_t ip; /* "address" */
	char server_ports[CONFIG_LEAF_LIST_BYTES];
	char client_ports[CONFIG_LEAF_LIST_BYTES];
	char spine_ports[CONFIG_LINK_LIST_BYTES];
};

/* [tracker]: the dedicated server. Its table has the shape that [switch] gives. */
struct tracker_config {
	uint32_t ip;	  /* "address" */
	uint32_t port;	  /* 7440; worker i listens on port + i */
	uint32_t workers; /* 1 */
};

/* [mds]: what all metadata servers share. */
struct mds_config {
	uint32_t workers;	     /* 1; threads of each host */
	uint64_t memory_bytes;	     /* 256 MiB; a host's tables and caches, split among workers */
	uint64_t changelog_bytes;    /* 4 MiB; from one worker to one owner */
	uint64_t push_delay_us;	     /* 5 ms */
	uint64_t aggregate_delay_us; /* 200 ms */
	uint64_t sync_interval_us;   /* 100 ms */
	uint64_t open_lease_us;	     /* 30 s */
	bool compaction;	     /* "on" */
	uint32_t invalidations;	     /* 65536; length of the invalidation list */
	uint32_t dirty_directories;  /* 65536; that an owner keeps track of */
	uint32_t remembered_replies; /* 65536 */
	uint32_t waiting_requests;   /* 8192 */
};

/* [mdsN] */
struct host_config {
	bool present;
	bool joins;	    /* "off"; it is no member until `switchfs cluster add` */
	uint32_t ip;	    /* "address" */
	uint32_t port;	    /* 7410; worker i listens on port + i */
	uint32_t echo_port; /* 0: no echo loop */
	char store[CONFIG_PATH_BYTES];
};

/* [data]: what all data nodes and their clients share. */
struct storage_config {
	uint64_t ticket_lifetime_us; /* 1 min */
	uint64_t key_period_us;	     /* 1 h */
	uint64_t failover_us;	     /* 2 s */
	uint64_t replace_after_us;   /* 10 min */
	uint64_t repair_bytes_per_s; /* "repair_rate"; 64 MiB */
	uint64_t scrub_interval_us;  /* 168 h */
	uint64_t parity_pool_bytes;  /* 64 MiB */
	bool datagrams;		     /* "on" */
	bool offload;		     /* "on" */
	uint32_t offload_entries;    /* 1024 */
};

/* [dataN] */
struct data_config {
	bool present;
	bool joins;
	uint32_t ip;   /* "address" */
	uint32_t port; /* 7430; TCP and UDP */
	char store[CONFIG_PATH_BYTES];
};

enum listen_mode {
	LISTEN_LOOPBACK,
	LISTEN_OWN,
	LISTEN_ALL,
};

/* [monitor] */
struct monitor_config {
	uint32_t listen;    /* enum listen_mode; "loopback" */
	uint32_t port;	    /* 7500; the first of a daemon's possible ones, or 0 for none */
	uint32_t log_level; /* enum log_level; "info" */
};

/* [client] */
struct client_config {
	char key_file[CONFIG_PATH_BYTES];
	uint64_t timeout_us;	/* 60 s; how long an operation waits for the cluster */
	uint32_t window;	/* 512; requests on the wire, at most MAX_WINDOW */
	uint32_t cache_entries; /* 65536; directories */
};

#define CACHE_MAX_DEPLOYMENTS 16
#define CACHE_MAX_INSTANCES 48
#define CACHE_MAX_LEASE_US (60 * US_PER_S)

/* [cache] */
struct cache_config {
	uint32_t ip;   /* "address"; the gateway's */
	uint32_t port; /* 7450; the gateway's instances have the next ones */
	char url[CONFIG_LINK_LIST_BYTES];
	uint32_t deployments;  /* 4 */
	uint32_t http_every;   /* 100 */
	uint64_t straggler_us; /* 20 ms */
	uint64_t memory_bytes; /* 64 MiB */
	uint64_t lease_us;     /* 2 s */
	uint32_t loans;	       /* 262144 */
	uint32_t instances;    /* 8 */
	uint32_t keep;	       /* 0 */
	uint32_t concurrency;  /* 2 */
	uint64_t idle_us;      /* 30 s */
	char cgroups[CONFIG_PATH_BYTES];
	struct address instance; /* no key: where NODE_CACHE is, for a caller that asks just one */
};

/* [etcd] */
struct etcd_config {
	char endpoints[CONFIG_LEAF_LIST_BYTES]; /* URLs, with spaces between */
	char prefix[CONFIG_LINK_LIST_BYTES];	/* "/switchfs" */
	char ca_file[CONFIG_PATH_BYTES];
	char cert_file[CONFIG_PATH_BYTES];
	char key_file[CONFIG_PATH_BYTES];
};

enum view_step {
	VIEW_STABLE,
	VIEW_MOVING,
	VIEW_CLEANING, /* all shards have moved */
};

/* No keys: it comes from the servers. See common/membership/view.h. The masks are of numbers. */
struct view {
	uint64_t serial;
	uint8_t step;		/* enum view_step */
	uint16_t moved, paused; /* of the shards that move, those below these are so */
	uint16_t stride;	/* how many pause at a time */

	uint64_t from, to; /* the metadata servers before and after the change */
	uint64_t retired;
	uint64_t data;		   /* the data nodes that new files get */
	uint64_t leaving;	   /* the data node that is being emptied */
	uint64_t heirs[MAX_HOSTS]; /* of each data node that leaves or has left */
	struct address hosts[MAX_HOSTS], data_nodes[MAX_HOSTS];
};

struct config {
	struct cluster_config cluster;
	struct etcd_config etcd;
	struct view view;
	struct switch_config sw;
	struct tracker_config tracker;
	struct mds_config mds;
	struct storage_config data;
	struct client_config client;
	struct cache_config cache;
	struct monitor_config monitor;
	struct spine_config spines[MAX_RANGES];
	struct leaf_config leaves[MAX_LEAVES];
	struct host_config hosts[MAX_HOSTS];
	struct data_config data_nodes[MAX_HOSTS];
};

static inline bool config_has_cache(const struct config *config)
{
	return config->cache.ip || *config->cache.url;
}

/* Every key at its default, and no host. */
void config_defaults(struct config *config);

/* Applies one "SECTION.KEY=VALUE". */
int config_set(struct config *config, const char *assignment, struct error *error);

/* A size as a config file spells it. */
bool config_parse_size(const char *text, uint64_t *size_bytes);

/* Checks what no single line can: required keys, and keys that must agree. */
int config_check(const struct config *config, struct error *error);

/* Defaults, then the text, then config_check(). Errors start with "NAME:LINE: ". */
int config_parse(struct config *config, const char *name, struct bytes text, struct error *error);

/* Reads a file, and leaves its paths as they are written. */
int config_read(struct config *config, const char *path, struct error *error);

/* Reads a file; NULL stands for $SWITCHFS_CONFIG. Paths in it are relative to its directory. */
int config_load(struct config *config, const char *path, struct error *error);

/* Writes a file that config_load() reads back as the same config. */
void config_write(const struct config *config, FILE *file);

/* The same with "# default" behind each key that has its default, and without those keys. */
void config_write_marked(const struct config *config, FILE *file);
void config_write_brief(const struct config *config, FILE *file);

/* Writes every key with its meaning, range and default, in the form of a config file. */
void config_write_help(FILE *file);

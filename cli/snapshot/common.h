/* What the verbs of `switchfs snapshot` and `switchfs job` share. */
#pragma once

#include <signal.h>

#include "cli/shared/cluster.h"
#include "snapshot/job/options.h"

#define STORE_HELP                                                                                 \
	"  --store PLACE    A directory or s3://BUCKET/PREFIX; several may be given, and the "     \
	"first\n"                                                                                  \
	"                   takes what is new (default: $SWITCHFS_STORE, or ~/.switchfs-store)\n"  \
	"  --registry KIND  Where names are kept: store (default), none, etcd's URL, or etcd for " \
	"the\n"                                                                                    \
	"                   config's (default: $SWITCHFS_REGISTRY)\n"

struct places {
	struct cluster cluster;
	const char *stores[MAX_STORES], *registry;
	unsigned int store_count;
	char joined[MAX_STORES * STORE_LOCATION_BYTES];
};

/* clang-format off */
#define PLACES_OPTIONS(places) CLUSTER_OPTIONS((places).cluster), \
	{"store", .text = (places).stores, .count = &(places).store_count, .max = MAX_STORES}, \
	{"registry", .text = &(places).registry}
/* clang-format on */

/* Exits if the stores do not fit. */
struct whereabouts places_whereabouts(struct places *places);

struct invocation {
	struct places places;
	char **words; /* after the verb */
	int count;

	const char *labels[MAX_LABELS], *parent, *prefix, *conflicts;
	unsigned int label_count;
	uint64_t threads;
	bool json, copies_data, foreground;
	const char *log;

	struct catalog catalog;
	struct switchfs *fs;
	struct manifest *manifest;
	struct error error;
};

/* These return a negative errno with the invocation's error, or 0. */
typedef int verb_fn(struct invocation *invocation);

/* browse.c */
verb_fn verb_list, verb_show, verb_diff;

/* mount.c; it gives an exit status */
verb_fn verb_mount;

/* A struct merging's on_conflict. */
void print_conflict(void *context, const char *path);
/* On standard output: the id for a snapshot that has no name in a registry, and otherwise nothing.
 */
void print_if_unregistered(const struct manifest *manifest);

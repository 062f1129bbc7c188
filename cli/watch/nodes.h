/* Every node of a cluster, with its counters. */
#pragma once

#include <pthread.h>

#include "client/control.h"

#define ANSWER_TIMEOUT_US US_PER_S

enum group {
	SWITCHES,
	LEAVES,
	TRACKERS,
	SERVERS,
	DATA_NODES,
	CACHES,
	GROUPS,
};

/* Its key in the JSON, and how its nodes' names start. */
extern const struct node_group {
	const char *key, *prefix;
} node_groups[GROUPS];

/* A switch, a host with all its workers, a data node, or an instance of the cache. */
struct node {
	const struct config *config;
	const struct client_key *key;
	uint16_t number; /* of its first worker */
	uint32_t workers;
	enum group group;
	struct address instance; /* a cache's */
	char name[16];
	pthread_t thread;
	bool has_thread;
	int result;
	struct error error;
	struct status status;
	uint64_t answered_us;
};

/*
 * Asks them all, and returns them by group, for free(). They point to the config and the key.
 * Caches come and go, so only those that answer are among them.
 */
struct node *nodes_ask(const struct config *config, const struct client_key *key, size_t *count);

struct address node_reached_at(const struct node *node);

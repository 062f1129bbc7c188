/* Walks a tree breadth first. It holds one open directory, and the paths of those yet to be read.
 */
#pragma once

#include <limits.h>
#include <sys/queue.h>

#include "bench/meter.h"
#include "cli/trees/side.h"

struct walker {
	struct switchfs *fs; /* NULL for a local tree */
	struct meter *meter; /* counts the errors */
	STAILQ_HEAD(, waiting_directory) waiting;
	struct side_directory directory;
	char path[PATH_MAX];
};

void walker_init(struct walker *walker, struct switchfs *fs, struct meter *meter);
void walker_destroy(struct walker *walker);

/* Only directories that are added are read. */
void walker_add(struct walker *walker, const char *path);

/* The next name in those, with its type if the tree is a cluster's. False if there is none for now.
 */
bool walker_next(struct walker *walker, char path[PATH_MAX], uint32_t *type);

/* False if the result is too long. */
bool path_join(char out[PATH_MAX], const char *directory, const char *name);

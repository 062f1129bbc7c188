/* The directories that get the most requests. */
#pragma once

#include <jansson.h>

#include "cli/watch/nodes.h"

/*
 * An array of {ino, requests_per_s, path}, the busiest first, from the servers among the nodes that
 * are up. A path that cannot be found is left out. NULL if the key may not ask.
 */
json_t *hot_directories(struct switchfs *fs, const struct node *nodes, size_t count, size_t most);

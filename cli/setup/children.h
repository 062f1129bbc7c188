/* The metadata server and the data node that `switchfs standalone` runs as its children. */
#pragma once

#include "client/control.h"

/*
 * Starts [mds0] and [data0] of the file. They end with this process at the latest, and if either
 * ends by itself, this process gets SIGTERM. Even if it fails, call children_stop().
 */
int children_start(const char *config_path, struct error *error);

/* Waits until both serve. -EINTR if SIGTERM, SIGINT or SIGHUP is pending. */
int children_await(struct switchfs *fs, struct error *error);

/* Ends them and waits. Fails if one has ended badly. */
int children_stop(struct error *error);

/* The file system as a FUSE mount, served by one thread. */
#pragma once

#include "common/auth/key.h"
#include "common/base/error.h"
#include "include/switchfs.h"

struct mount;

/*
 * Mounts the connection, which must outlive the mount; the claims are its key's. `options` is a
 * comma-separated list, or NULL; -EINVAL means that it is wrong.
 */
int mount_open(struct mount **opened, struct switchfs *fs, const struct claims *claims,
	       const char *directory, const char *options, struct error *error);

/* Serves until it is unmounted, or until SIGTERM, SIGINT or SIGHUP. */
int mount_serve(struct mount *mount, struct error *error);
/* Or instead until the descriptor is readable. It may be called again. */
int mount_serve_until(struct mount *mount, int ending_fd, struct error *error);

/* Flushes the files that are still open, and unmounts. */
void mount_close(struct mount *mount);

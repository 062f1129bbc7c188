/* A directory that a command mounts on by itself. */
#pragma once

#include "common/base/error.h"

/* Makes it if need be, and clears a dead mount away. */
int mount_point_prepare(const char *path, struct error *error);

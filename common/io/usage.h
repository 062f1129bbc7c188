/* What this process has used. */
#pragma once

#include "common/wire/status.h"

/* Adds rss_bytes and cpu_us. Both are those of all its threads. */
void usage_add(struct status *status);

/* Adds total_bytes and available_bytes, of the file system that holds the path. */
void usage_add_disk(struct status *status, const char *path);

/* What a daemon's counters say to Prometheus, and to a health check. */
#pragma once

#include <stdio.h>

#include "common/wire/status.h"

/* The text format: each counter as switchfs_ROLE_NAME{node="NODE"}, with times in seconds. */
void metrics_write(FILE *file, const char *role, const char *node, const struct status *status);

/* Why a daemon that answers is not healthy, or NULL. */
const char *health_trouble(const struct status *status);

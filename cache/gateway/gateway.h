/* A small platform for the cache on one host: it takes HTTP requests, and runs instances for them.
 */
#pragma once

#include "common/config/config.h"

/* Returns after SIGTERM or SIGINT, once the instances have ended. They read the config themselves.
 */
int gateway_run(const struct config *config, const char *config_path, struct error *error);

/* An instance as a child of the gateway. */
#pragma once

#include <sys/types.h>

#include "common/config/config.h"

static inline struct address launch_address(const struct config *config, int slot)
{
	return (struct address){config->cache.ip, config->cache.port + 1 + slot};
}

/* Returns its id, or logs why not and returns 0. It gets SIGTERM if the gateway dies. */
pid_t launch_instance(const struct config *config, const char *config_path, unsigned int deployment,
		      int slot);

/* Moves it into its slot's cgroup, if the config has any. */
void launch_confine(const struct config *config, int slot, pid_t pid);

/* The config of a standalone file system. */
#pragma once

#include "cli/setup/home.h"

/*
 * Writes the config and the keys into an empty directory, or brings an earlier run's up to date.
 * The caller holds the directory's lock.
 */
int local_config_prepare(const char *home, const struct settings_given *settings,
			 struct error *error);

/* The directory with a cluster's config, its secret and a first client key. */
#pragma once

#include "cli/cli.h"

#define HOME_CONFIG "switchfs.conf"
#define HOME_SECRET "secret"
#define HOME_KEY "client.key"
#define HOME_MAX_SETTINGS 64

/* Any name below joins such a directory within a config's limit on paths. */
#define HOME_MAX_BYTES (CONFIG_PATH_BYTES - 32)

/* The values of --set. */
struct settings_given {
	const char *list[HOME_MAX_SETTINGS];
	unsigned int count;
};

const char *home_path(char path[PATH_MAX], const char *home, const char *name);

/* The defaults, with the secret and the key beside the file. */
void home_config_defaults(struct config *config);

/* Sets one key to a printed "SECTION.KEY=VALUE". */
int home_set(struct config *config, struct error *error, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

int home_apply(struct config *config, const struct settings_given *settings, struct error *error);

/* Writes the keys that differ from their defaults; a crash leaves the old file or the new. */
int home_write_config(const char *home, const struct config *config, bool replaces,
		      struct error *error);

/* Makes the secret and a trusted key, each unless it is there. */
int home_make_keys(const char *home, struct error *error);

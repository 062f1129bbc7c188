/* Finds the field that a section and a key name. Private to common/config/. */
#pragma once

#include "common/config/keys.h"

#define NO_HOST (-1)

struct section {
	const char *name; /* as in config_keys */
	int host;	  /* for HOST_SECTION; otherwise NO_HOST */
};

/* Both name the nearest valid spelling in their error. */
int section_find(const char *typed, struct section *section, struct error *error);
int key_find(struct section section, const char *typed, const struct config_key **key,
	     struct error *error);

/* Where the key's value is in struct config. */
size_t key_offset(const struct config_key *key, int host);

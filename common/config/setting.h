/* Finds the field that a section and a key name. Private to common/config/. */
#pragma once

#include "common/config/keys.h"

#define NO_HOST (-1)

struct section {
	const char *name; /* as in config_keys */
	int host;	  /* for a numbered section; otherwise NO_HOST */
};

/* Whether it stands for one section for each host, as HOST_SECTION and DATA_SECTION do. */
bool section_is_numbered(const char *name);
/* How many a config can have: 1 unless it is numbered. */
int section_copies(const char *name);
/* Of a numbered section: where the config says whether it is present. */
size_t section_presence_offset(struct section section);
void section_mark_present(struct config *config, struct section section);

/* Both name the nearest valid spelling in their error. */
int section_find(const char *typed, struct section *section, struct error *error);
int key_find(struct section section, const char *typed, const struct config_key **key,
	     struct error *error);

/* Where the key's value is in struct config. */
size_t key_offset(const struct config_key *key, int host);

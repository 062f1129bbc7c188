/* The table of config keys, and the spelling of their values. Private to common/config/. */
#pragma once

#include "common/config/config.h"

#define SPINE_SECTION "switchN"
#define LEAF_SECTION "leafN"
#define HOST_SECTION "mdsN"
#define DATA_SECTION "dataN"
#define CONFIG_MAX_KEYS 128

enum value_type {
	VALUE_COUNT,	/* uint32_t */
	VALUE_SIZE,	/* uint64_t, bytes */
	VALUE_DURATION, /* uint64_t, microseconds */
	VALUE_ON_OFF,	/* bool */
	VALUE_CHOICE,	/* uint32_t, an index into choices */
	VALUE_ADDRESS,	/* uint32_t */
	VALUE_PATH,	/* char[max] */
	VALUE_LIST,	/* char[max], words with one space between */
};

struct config_key {
	const char *section;
	const char *name;
	size_t offset; /* in struct config; in a numbered section, that of host 0 */
	enum value_type type;
	uint64_t min;
	uint64_t max;
	const char *const *choices; /* ends with NULL */
	const char *initial;	    /* NULL: unset */
	const char *help;
};

/* The keys of one section are adjacent. */
extern const struct config_key config_keys[];
extern const size_t config_key_count;

/* Sets the field, or leaves it alone and says what is wrong with the text. */
int value_parse(const struct config_key *key, const char *text, void *field, struct error *error);

/* Writes the field as value_parse() reads it; "" if it is unset. */
void value_format(const struct config_key *key, const void *field, char *out, size_t out_size);

/* Writes what the key accepts, such as "1 to 16". */
void value_describe(const struct config_key *key, char *out, size_t out_size);

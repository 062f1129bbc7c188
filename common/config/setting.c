/* Finds sections and keys by name, and sets them one at a time. */
#include "common/config/setting.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/config/text.h"

static const struct numbered {
	const char *name, *prefix;
	size_t presence_offset, stride;
	int copies;
} numbered[] = {
	{SPINE_SECTION, "switch", offsetof(struct config, spines[0].present),
	 sizeof(struct spine_config), MAX_RANGES},
	{LEAF_SECTION, "leaf", offsetof(struct config, leaves[0].present),
	 sizeof(struct leaf_config), MAX_LEAVES},
	{HOST_SECTION, "mds", offsetof(struct config, hosts[0].present), sizeof(struct host_config),
	 MAX_HOSTS},
	{DATA_SECTION, "data", offsetof(struct config, data_nodes[0].present),
	 sizeof(struct data_config), MAX_HOSTS},
};

static const struct numbered *numbered_of(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(numbered); i++)
		if (!strcmp(name, numbered[i].name))
			return &numbered[i];
	return NULL;
}

bool section_is_numbered(const char *name)
{
	return numbered_of(name);
}

int section_copies(const char *name)
{
	const struct numbered *kind = numbered_of(name);

	return kind ? kind->copies : 1;
}

static size_t host_offset(const char *name, int host)
{
	const struct numbered *kind = numbered_of(name);

	return kind ? host * kind->stride : 0;
}

size_t section_presence_offset(struct section section)
{
	const struct numbered *kind = numbered_of(section.name);

	assert(kind);
	return kind->presence_offset + section.host * kind->stride;
}

void section_mark_present(struct config *config, struct section section)
{
	if (section.host != NO_HOST)
		*(bool *)((char *)config + section_presence_offset(section)) = true;
}

int section_find(const char *typed, struct section *section, struct error *error)
{
	const char *digits = strpbrk(typed, "0123456789"), *nearest = config_keys[0].section;
	char *end;

	for (const struct numbered *kind = numbered; kind < numbered + ARRAY_SIZE(numbered);
	     kind++) {
		size_t size = strlen(kind->prefix);

		if (!digits || strncasecmp(typed, kind->prefix, size) != 0 ||
		    digits != typed + size + strspn(typed + size, " "))
			continue;

		unsigned long host = strtoul(digits, &end, 10);

		if (*end || host >= (unsigned long)kind->copies)
			return error_set(error, EINVAL,
					 "unknown section [%.80s]; hosts are [%s0] to [%s%d]",
					 typed, kind->prefix, kind->prefix, kind->copies - 1);
		*section = (struct section){kind->name, (int)host};
		return 0;
	}
	for (size_t i = 0; i < config_key_count && strcmp(typed, nearest); i++) {
		const char *name = config_keys[i].section;

		if (strcmp(name, nearest) && !section_is_numbered(name) &&
		    text_distance(typed, name) < text_distance(typed, nearest))
			nearest = name;
	}
	if (text_distance(typed, "data0") < text_distance(typed, nearest))
		nearest = "data0";
	if (text_distance(typed, "leaf0") < text_distance(typed, nearest))
		nearest = "leaf0";
	if (text_distance(typed, nearest) || strchr(nearest, '0'))
		return error_set(error, EINVAL, "unknown section [%.80s]; did you mean [%s%.2s]?",
				 typed, nearest, digits && !strcmp(nearest, "mds") ? digits : "");
	*section = (struct section){nearest, NO_HOST};
	return 0;
}

/* [mds] is nearer to [mdsN] than any other section is. */
static size_t remoteness(const char *a, const char *b)
{
	size_t distance = text_distance(a, b);

	return distance ? 5 + (distance > 1) : 0;
}

int key_find(struct section section, const char *typed, const struct config_key **key,
	     struct error *error)
{
	const struct config_key *nearest = config_keys;
	size_t least = SIZE_MAX;

	for (*key = config_keys; *key < config_keys + config_key_count; ++*key)
		if (!strcmp(typed, (*key)->name) && !strcmp(section.name, (*key)->section))
			return 0;

	/* A key of another section must be clearly nearer to be the one that was meant. */
	for (size_t i = 0; i < config_key_count; i++) {
		size_t cost = 4 * text_distance(typed, config_keys[i].name) +
			      remoteness(config_keys[i].section, section.name);

		if (cost < least) {
			least = cost;
			nearest = &config_keys[i];
		}
	}
	if (least)
		return error_set(error, EINVAL,
				 "unknown key \"%.80s\" in [%s]; did you mean \"%s\" in [%s]?",
				 typed, section.name, nearest->name, nearest->section);
	*key = nearest;
	return 0;
}

size_t key_offset(const struct config_key *key, int host)
{
	return key->offset + host_offset(key->section, host);
}

void config_defaults(struct config *config)
{
	memset(config, 0, sizeof(*config));
	for (size_t i = 0; i < config_key_count; i++) {
		const struct config_key *key = &config_keys[i];
		struct error error;

		if (key->initial) {
			int result = value_parse(key, key->initial, (char *)config + key->offset,
						 &error);

			assert(result == 0);
		}
	}
	for (size_t host = 1; host < MAX_HOSTS; host++) {
		memcpy(&config->hosts[host], &config->hosts[0], sizeof(config->hosts[0]));
		memcpy(&config->data_nodes[host], &config->data_nodes[0],
		       sizeof(config->data_nodes[0]));
	}
}

static int assign(struct config *config, char *text, struct error *error)
{
	char *equals = strchr(text, '='), *dot = strchr(text, '.');
	const struct config_key *key;
	struct section section;
	int result;

	if (!equals || !dot || dot > equals)
		return error_set(error, EINVAL, "\"%.80s\": expected SECTION.KEY=VALUE", text);
	*dot = *equals = '\0';
	result = section_find(text_trim(text), &section, error);
	if (!result)
		result = key_find(section, text_trim(dot + 1), &key, error);
	if (!result)
		result = value_parse(key, text_trim(equals + 1),
				     (char *)config + key_offset(key, section.host), error);
	if (!result)
		section_mark_present(config, section);
	return result;
}

int config_set(struct config *config, const char *assignment, struct error *error)
{
	char *text = strdup(assignment);
	int result;

	if (!text)
		return error_errno(error, ENOMEM, "%s", assignment);
	result = assign(config, text, error);
	free(text);
	return result;
}

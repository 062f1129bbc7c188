/* Writes a config, and the help on its keys. */
#include <string.h>

#include "common/config/setting.h"
#include "common/config/text.h"

static bool opens_section(size_t index)
{
	return !index || strcmp(config_keys[index].section, config_keys[index - 1].section) != 0;
}

static void write_keys(const struct config *config, struct section section, FILE *file)
{
	char value[CONFIG_LIST_BYTES];

	for (size_t i = 0; i < config_key_count; i++) {
		const struct config_key *key = &config_keys[i];

		if (strcmp(key->section, section.name) != 0)
			continue;
		value_format(key, (const char *)config + key_offset(key, section.host), value,
			     sizeof(value));
		if (!*value)
			continue;
		fprintf(file, "%s = ", key->name);
		text_write_quoted(value, file);
		fputc('\n', file);
	}
}

static void write_numbered(const struct config *config, const char *name, FILE *file)
{
	for (struct section section = {name, 0}; section.host < section_copies(name);
	     section.host++) {
		if (!*(const bool *)((const char *)config + section_presence_offset(section)))
			continue;
		fprintf(file, "\n[%.*s%d]\n", (int)strlen(name) - 1, name, section.host);
		write_keys(config, section, file);
	}
}

void config_write(const struct config *config, FILE *file)
{
	for (size_t i = 0; i < config_key_count; i++) {
		const char *name = config_keys[i].section;

		if (!opens_section(i) || section_is_numbered(name))
			continue;
		fprintf(file, "%s[%s]\n", i ? "\n" : "", name);
		write_keys(config, (struct section){name, NO_HOST}, file);
	}
	write_numbered(config, SPINE_SECTION, file);
	write_numbered(config, LEAF_SECTION, file);
	write_numbered(config, HOST_SECTION, file);
	write_numbered(config, DATA_SECTION, file);
}

void config_write_help(FILE *file)
{
	char accepted[128];

	for (size_t i = 0; i < config_key_count; i++) {
		const struct config_key *key = &config_keys[i];

		if (opens_section(i))
			fprintf(file, "%s[%s]\n", i ? "\n" : "", key->section);
		value_describe(key, accepted, sizeof(accepted));
		fprintf(file, "# %s.\n# Takes %s.\n", key->help, accepted);
		if (key->initial)
			fprintf(file, "%s = %s\n", key->name, key->initial);
		else
			fprintf(file, "#%s =\n", key->name);
	}
}

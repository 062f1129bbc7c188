/* Writes a config, and the help on its keys. */
#include <string.h>

#include "common/config/setting.h"
#include "common/config/text.h"

static bool opens_section(size_t index)
{
	return !index || strcmp(config_keys[index].section, config_keys[index - 1].section) != 0;
}

/* What becomes of a key that has its default. */
enum defaults {
	DEFAULTS_WRITTEN,
	DEFAULTS_MARKED,
	DEFAULTS_LEFT_OUT,
};

static void write_header(struct section section, FILE *file)
{
	if (section.host == NO_HOST)
		fprintf(file, "[%s]\n", section.name);
	else
		fprintf(file, "[%.*s%d]\n", (int)strlen(section.name) - 1, section.name,
			section.host);
}

/* A section without keys is left out. `started` says whether the file has one already. */
static void write_section(const struct config *config, struct section section,
			  enum defaults defaults, bool *started, FILE *file)
{
	char value[CONFIG_LIST_BYTES];
	bool has_header = false;

	for (size_t i = 0; i < config_key_count; i++) {
		const struct config_key *key = &config_keys[i];

		if (strcmp(key->section, section.name) != 0)
			continue;
		value_format(key, (const char *)config + key_offset(key, section.host), value,
			     sizeof(value));

		bool is_default = key->initial && !strcmp(value, key->initial);

		if (!*value || (is_default && defaults == DEFAULTS_LEFT_OUT))
			continue;
		if (!has_header) {
			fputs(*started ? "\n" : "", file);
			write_header(section, file);
		}
		has_header = *started = true;
		fprintf(file, "%s = ", key->name);
		text_write_quoted(value, file);
		fputs(is_default && defaults == DEFAULTS_MARKED ? "  # default\n" : "\n", file);
	}
}

static bool has_section(const struct config *config, struct section section)
{
	return *(const bool *)((const char *)config + section_presence_offset(section));
}

static void write_sections(const struct config *config, enum defaults defaults, FILE *file)
{
	bool started = false;

	for (size_t i = 0; i < config_key_count; i++) {
		const char *name = config_keys[i].section;

		if (!opens_section(i))
			continue;
		if (!section_is_numbered(name)) {
			write_section(config, (struct section){name, NO_HOST}, defaults, &started,
				      file);
			continue;
		}
		for (struct section each = {name, 0}; each.host < section_copies(name); each.host++)
			if (has_section(config, each))
				write_section(config, each, defaults, &started, file);
	}
}

void config_write(const struct config *config, FILE *file)
{
	write_sections(config, DEFAULTS_WRITTEN, file);
}

void config_write_marked(const struct config *config, FILE *file)
{
	write_sections(config, DEFAULTS_MARKED, file);
}

void config_write_brief(const struct config *config, FILE *file)
{
	write_sections(config, DEFAULTS_LEFT_OUT, file);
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

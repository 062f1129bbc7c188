/* Reads a config file. */
#include <errno.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>

#include "common/config/setting.h"
#include "common/config/text.h"

struct parser {
	struct config *config;
	char *rest;
	char *line;
	int line_number;
	bool understood;			    /* inih has called back for this line */
	int set_at[MAX_HOSTS + 1][CONFIG_MAX_KEYS]; /* line numbers, by host + 1 and key */
	int result;
	struct error cause;
};

static int set_key(struct parser *parser, struct section section, const char *name)
{
	const struct config_key *key;
	char *value;
	bool quoted;
	int *set_at;
	int result = key_find(section, name, &key, &parser->cause);

	if (result)
		return result;
	set_at = &parser->set_at[section.host + 1][key - config_keys];
	if (*set_at)
		return error_set(&parser->cause, EINVAL, "%s is already set on line %d; keep one",
				 key->name, *set_at);
	*set_at = parser->line_number;

	value = text_trim(parser->line + strcspn(parser->line, "=:") + 1);
	quoted = *value == '"';
	value = text_unquote(value);
	if (!value)
		return error_set(&parser->cause, EINVAL,
				 "the value of %s must end with its closing quote", key->name);
	if (!quoted && !text_is_utf8(value))
		return error_set(&parser->cause, EINVAL,
				 "the value of %s is not UTF-8: save the file as UTF-8, or put the "
				 "value in double quotes to mean these very bytes",
				 key->name);
	return value_parse(key, value, (char *)parser->config + key_offset(key, section.host),
			   &parser->cause);
}

/* inih's lines end at 200 bytes, so set_key() takes the value from the whole line instead. */
static int on_key(void *context, const char *section_name, const char *name, const char *cut_value)
{
	struct parser *parser = context;
	struct section section;
	char typed[INI_MAX_LINE];

	(void)cut_value;
	parser->understood = true;
	if (!*section_name && *parser->line != '[') {
		parser->result = error_set(&parser->cause, EINVAL,
					   "\"%.80s\" comes before any [section]", name);
		return 0;
	}
	snprintf(typed, sizeof(typed), "%s", section_name);
	parser->result = section_find(text_trim(typed), &section, &parser->cause);
	if (parser->result)
		return 0;
	section_mark_present(parser->config, section);
	if (*parser->line == '[')
		return 1;

	snprintf(typed, sizeof(typed), "%s", name);
	parser->result = set_key(parser, section, text_trim(typed));
	return !parser->result;
}

static bool is_header(const char *line)
{
	const char *end = strchr(line, ']');

	if (*line != '[' || !end || end - line >= INI_MAX_LINE / 2)
		return false;
	end += 1 + strspn(end + 1, " \t");
	return !*end || *end == '#' || *end == ';';
}

static char *refuse_line(struct parser *parser)
{
	parser->result = error_set(&parser->cause, EINVAL,
				   "\"%.80s\": expected [SECTION] or KEY = VALUE", parser->line);
	return NULL;
}

/* Gives inih the next line that says something, unindented, as it would join an indented one. */
static char *read_line(char *out, int out_size, void *context)
{
	struct parser *parser = context;

	if (parser->result)
		return NULL;
	if (!parser->understood) {
		if (*parser->line != '[')
			return refuse_line(parser);
		/* inih reports a section only along with a key, so each header gets an empty one.
		 */
		snprintf(out, out_size, "=");
		return out;
	}
	do {
		parser->line = text_next_line(&parser->rest);
		if (!parser->line)
			return NULL;
		parser->line = text_trim(parser->line);
		parser->line_number++;
	} while (!*parser->line || *parser->line == '#' || *parser->line == ';');

	if (*parser->line == '[' && !is_header(parser->line))
		return refuse_line(parser);
	parser->understood = false;
	snprintf(out, out_size, "%s", parser->line);
	return out;
}

/* The line that set the key with which the cause opens, as in "switch.sets: ...", or 0. */
static int line_of_cause(const struct parser *parser)
{
	char words[64], *name;
	const struct config_key *key;
	struct section section;
	struct error unused;

	snprintf(words, sizeof(words), "%.*s", (int)strcspn(parser->cause.text, ": "),
		 parser->cause.text);
	name = strchr(words, '.');
	if (!name)
		return 0;
	*name++ = '\0';
	if (section_find(words, &section, &unused) || key_find(section, name, &key, &unused))
		return 0;
	return parser->set_at[section.host + 1][key - config_keys];
}

int config_parse(struct config *config, const char *name, struct bytes text, struct error *error)
{
	struct parser parser = {.config = config, .understood = true};
	char *decoded;
	int result = text_decode(text, &decoded, &parser.cause);

	if (result)
		return error_set(error, -result, "%s: %s", name, parser.cause.text);
	config_defaults(config);
	parser.rest = decoded;
	if (ini_parse_stream(read_line, &parser, on_key, &parser) && !parser.result)
		parser.result =
			error_set(&parser.cause, EINVAL, "expected [SECTION] or KEY = VALUE");
	free(decoded);
	if (!parser.result) {
		parser.result = config_check(config, &parser.cause);
		if (!parser.result)
			return 0;
		parser.line_number = line_of_cause(&parser);
	}
	if (!parser.line_number)
		return error_set(error, -parser.result, "%s: %s", name, parser.cause.text);
	return error_set(error, -parser.result, "%s:%d: %s", name, parser.line_number,
			 parser.cause.text);
}

static int resolve_paths(struct config *config, const char *file, struct error *error)
{
	const char *slash = strrchr(file, '/');
	size_t prefix_size = slash ? slash + 1 - file : 0;

	for (size_t i = 0; i < config_key_count; i++) {
		const struct config_key *key = &config_keys[i];
		int copies = section_copies(key->section);

		for (int host = 0; key->type == VALUE_PATH && host < copies; host++) {
			char *path = (char *)config + key_offset(key, host);

			if (!*path || *path == '/')
				continue;
			if (prefix_size + strlen(path) >= key->max)
				return error_errno(error, ENAMETOOLONG, "%s: %s", file, key->name);
			memmove(path + prefix_size, path, strlen(path) + 1);
			memcpy(path, file, prefix_size);
		}
	}
	return 0;
}

int config_read(struct config *config, const char *path, struct error *error)
{
	struct bytes raw;
	int result = text_read_file(path, &raw, error);

	if (result)
		return result;
	result = config_parse(config, path, raw, error);
	free((void *)raw.data);
	return result;
}

int config_load(struct config *config, const char *path, struct error *error)
{
	if (!path)
		path = getenv("SWITCHFS_CONFIG");
	if (!path || !*path)
		return error_set(error, ENOENT,
				 "no config file: name one with --config or SWITCHFS_CONFIG");
	return config_read(config, path, error) ?: resolve_paths(config, path, error);
}

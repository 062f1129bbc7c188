/* Turns lines into entries. No path can leave the tree, whoever wrote the dump. */
#include "cli/backup/reader.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>

#include "cli/shared/descent.h"
#include "cli/shared/policy.h"

#define damaged(error, ...) error_set(error, EBADMSG, "damaged: " __VA_ARGS__)

struct reader {
	struct lines *lines;
	bool verifies;
	struct entry entry;
	uint64_t link_count;
	uint64_t data_room; /* the size of the file that data may follow */
	uint8_t data[DUMP_DATA_BYTES];
	char path[DESCENT_MAX_PATH_BYTES + 1];
	char directory[DESCENT_MAX_PATH_BYTES + 2]; /* the latest, with a slash at its end */
};

struct reader *reader_new(struct lines *lines, bool verifies)
{
	struct reader *reader = must_alloc(sizeof(*reader));

	reader->lines = lines;
	reader->verifies = verifies;
	return reader;
}

void reader_free(struct reader *reader)
{
	free(reader);
}

/* The reverse of json_set_text(). False unless it has from 1 to room - 1 bytes, and no NUL. */
static bool get_text(const json_t *object, const char *key, char *out, size_t room)
{
	char hex_key[32];
	size_t size;

	snprintf(hex_key, sizeof(hex_key), "%s_hex", key);

	const json_t *hex = json_object_get(object, hex_key);
	const json_t *value = hex ?: json_object_get(object, key);
	const char *text = json_string_value(value);

	size = json_string_length(value);
	if (!text || (hex ? sodium_hex2bin((uint8_t *)out, room - 1, text, size, NULL, &size, NULL)
			  : size >= room))
		return false;
	if (!hex)
		memcpy(out, text, size);
	out[size] = '\0';
	return size > 0 && strlen(out) == size;
}

static int get_number(const json_t *line, const char *key, int64_t min, int64_t max,
		      int64_t *number, struct error *error)
{
	const json_t *value = json_object_get(line, key);

	*number = json_integer_value(value);
	if (!json_is_integer(value) || *number < min || *number > max)
		return damaged(error, "\"%s\" is missing or out of range", key);
	return 0;
}

static int get_count(const json_t *line, const char *key, int64_t min, int64_t max, uint64_t *count,
		     struct error *error)
{
	return get_number(line, key, min, max, (int64_t *)count, error);
}

bool entry_xattr(const json_t *element, struct xattr *xattr)
{
	ssize_t size = json_base64_value(json_object_get(element, "value"), xattr->value,
					 sizeof(xattr->value));

	xattr->size = size;
	return size >= 0 && get_text(element, "name", xattr->name, sizeof(xattr->name));
}

static int read_path(struct reader *reader, const json_t *line, struct error *error)
{
	struct entry *entry = &reader->entry;
	char *path = reader->path;

	if (!get_text(line, "path", path, sizeof(reader->path)) || *path != '/')
		return damaged(error, "\"path\" is missing, too long or does not start with /");
	entry->path = path;
	entry->name = strrchr(path, '/') + 1;
	entry->depth = 0;
	if (!*reader->directory) {
		*reader->directory = '/';
		return entry->type == TYPE_DIRECTORY && !path[1]
			       ? 0
			       : damaged(error, "the first entry is not the directory /");
	}

	if (!*entry->name || strlen(entry->name) > NAME_MAX_BYTES || !strcmp(entry->name, ".") ||
	    !strcmp(entry->name, ".."))
		return damaged(error, "the path does not end in a valid name");
	if (strncmp(path, reader->directory, entry->name - path))
		return damaged(error, "the path's directory does not come before it");
	for (const char *at = path; *at; at++)
		entry->depth += *at == '/';
	if (entry->type == TYPE_DIRECTORY)
		sprintf(reader->directory, "%s/", path);
	else
		reader->directory[entry->name - path] = '\0';
	return 0;
}

static int read_settings(struct settings *settings, const json_t *line, struct error *error)
{
	const char *mode = json_string_value(json_object_get(line, "mode")) ?: "";
	uint64_t uid = 0, gid = 0;

	if (strlen(mode) != 4 || strspn(mode, "01234567") != 4)
		return damaged(error, "\"mode\" is not four octal digits");

	int result = get_count(line, "uid", 0, VALUE_OMIT - 1, &uid, error)
			     ?: get_count(line, "gid", 0, VALUE_OMIT - 1, &gid, error);

	*settings = (struct settings){strtoul(mode, NULL, 8), uid, gid, .size = SIZE_OMIT};
	if (!result)
		result = get_number(line, "atime_ns", TIME_NOW + 1, INT64_MAX, &settings->atime_ns,
				    error);
	return result
		       ?: get_number(line, "mtime_ns", TIME_NOW + 1, INT64_MAX, &settings->mtime_ns,
				     error);
}

static int read_xattrs(struct entry *entry, const json_t *line, struct error *error)
{
	struct xattr xattr;

	entry->xattrs = json_object_get(line, "xattrs");
	if (entry->xattrs && !json_is_array(entry->xattrs))
		return damaged(error, "\"xattrs\" is not an array");
	for (size_t i = 0; i < json_array_size(entry->xattrs); i++)
		if (!entry_xattr(json_array_get(entry->xattrs, i), &xattr))
			return damaged(error, "an extended attribute lacks a valid name or value");
	return 0;
}

static int read_quota(struct quota *quota, const json_t *limits, struct error *error)
{
	int result = json_is_object(limits) ? 0 : damaged(error, "\"quota\" is not an object");

	*quota = (struct quota){QUOTA_COUNTED, NO_LIMITS};
	for (int i = 0; i < QUOTA_MEASURES && !result; i++)
		if (json_object_get(limits, quota_measure_names[i]))
			result = get_count(limits, quota_measure_names[i], 0, INT64_MAX,
					   &quota->limits.of[i], error);
	return result;
}

static int read_policy(struct policy *policy, const json_t *line, struct error *error)
{
	const json_t *value = json_object_get(line, "policy");

	*policy = (struct policy){0};
	if (value &&
	    (!json_is_string(value) || policy_parse(policy, json_string_value(value), error)))
		return damaged(error, "\"policy\" names no policy");
	return 0;
}

static int read_inode(struct reader *reader, const json_t *line, struct error *error)
{
	struct entry *entry = &reader->entry;
	int result =
		read_settings(&entry->settings, line, error) ?: read_xattrs(entry, line, error) ?: read_policy(&entry->policy, line, error);

	entry->rdev = entry->link_id = 0;
	entry->quota.state = QUOTA_NONE;
	if (!result && entry->type != TYPE_DIRECTORY && json_object_get(line, "link_id")) {
		reader->link_count++;
		result = get_count(line, "link_id", reader->link_count, reader->link_count,
				   &entry->link_id, error);
	}
	if (result)
		return result;

	switch (entry->type) {
	case TYPE_DIRECTORY:
		line = json_object_get(line, "quota");
		return line ? read_quota(&entry->quota, line, error) : 0;
	case TYPE_FILE:
		result = get_count(line, "size", 0, MAX_FILE_BYTES, &entry->settings.size, error);
		reader->data_room = entry->settings.size;
		return result;
	case TYPE_BLOCK_DEVICE:
	case TYPE_CHARACTER_DEVICE:
		return get_count(line, "rdev", INT64_MIN, INT64_MAX, &entry->rdev, error);
	case TYPE_SYMLINK:
		return get_text(line, "target", entry->target, sizeof(entry->target))
			       ? 0
			       : damaged(error, "\"target\" is missing or too long");
	default:
		return 0;
	}
}

static int read_data(struct reader *reader, const json_t *line, struct error *error)
{
	ssize_t size =
		json_base64_value(json_object_get(line, "base64"), reader->data, DUMP_DATA_BYTES);

	if (size <= 0)
		return damaged(error, "\"base64\" is not from 1 byte to 64 KiB in base64");
	if ((uint64_t)size > reader->data_room)
		return damaged(error, "data follows no file that is large enough");
	reader->entry.kind = ENTRY_DATA;
	reader->entry.data = (struct bytes){reader->data, size};
	return get_count(line, "offset", 0, reader->data_room - size, &reader->entry.offset, error);
}

static int read_entry(struct reader *reader, const json_t *line, struct error *error)
{
	const char *type = json_string_value(json_object_get(line, "type")) ?: "";
	struct entry *entry = &reader->entry;

	if (!strcmp(type, "data"))
		return read_data(reader, line, error);
	reader->data_room = 0;
	entry->kind = strcmp(type, "link") ? ENTRY_INODE : ENTRY_LINK;
	entry->type = dump_type_of(type);
	if (entry->kind == ENTRY_INODE && !entry->type)
		return damaged(error, "\"type\" is missing or unknown");

	int result = read_path(reader, line, error);

	if (result || entry->kind == ENTRY_INODE)
		return result ?: read_inode(reader, line, error);
	return get_count(line, "link_id", 1, reader->link_count, &entry->link_id, error);
}

int reader_next(struct reader *reader, const struct entry **entry, struct error *error)
{
	json_t *line;
	int result = lines_read(reader->lines, reader->verifies, &line, error);

	*entry = &reader->entry;
	return result <= 0 ? result : read_entry(reader, line, error) ?: 1;
}

/* Writes and reads the lines. The checksum leaves out their endings, which editors change. */
#include "cli/backup/lines.h"

#include <errno.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <xxhash.h>

#include "common/wire/schema.h"

#define FORMAT "switchfs-dump"
#define VERSION 1
#define MAX_LINE_BYTES (16 * MIB)
#define BYTE_ORDER_MARK "\ufeff"
#define BASE64 sodium_base64_VARIANT_ORIGINAL

struct lines {
	FILE *file;
	uint64_t number, checksum;
	struct dump_summary summary;
	char *text;
	json_t *object;
};

static const char *const type_names[] = {
	[TYPE_FIFO] = "fifo",		[TYPE_CHARACTER_DEVICE] = "character_device",
	[TYPE_DIRECTORY] = "directory", [TYPE_BLOCK_DEVICE] = "block_device",
	[TYPE_FILE] = "file",		[TYPE_SYMLINK] = "symlink",
	[TYPE_SOCKET] = "socket",
};

const char *dump_type_name(uint8_t type)
{
	return type < ARRAY_SIZE(type_names) && type_names[type] ? type_names[type] : "unknown";
}

uint8_t dump_type_of(const char *name)
{
	for (size_t type = 0; type < ARRAY_SIZE(type_names); type++)
		if (type_names[type] && !strcmp(name, type_names[type]))
			return type;
	return 0;
}

json_t *json_base64(struct bytes bytes)
{
	size_t room = sodium_base64_encoded_len(bytes.size, BASE64);
	char *text = sodium_bin2base64(must_alloc(room), room, bytes.data, bytes.size, BASE64);
	json_t *value = json_stringn_nocheck(text, room - 1);

	free(text);
	return value;
}

ssize_t json_base64_value(const json_t *value, void *out, size_t room)
{
	size_t size;

	if (!json_is_string(value) ||
	    sodium_base642bin(out, room, json_string_value(value), json_string_length(value), NULL,
			      &size, NULL, BASE64))
		return -1;
	return size;
}

struct lines *lines_new(FILE *file)
{
	struct lines *lines = must_alloc(sizeof(*lines));

	lines->file = file;
	lines->text = must_alloc(MAX_LINE_BYTES);
	return lines;
}

void lines_free(struct lines *lines)
{
	json_decref(lines->object);
	free(lines->text);
	free(lines);
}

const struct dump_summary *lines_summary(const struct lines *lines)
{
	return &lines->summary;
}

uint64_t lines_number(const struct lines *lines)
{
	return lines->number;
}

static json_t *checksum_of(const struct lines *lines)
{
	return json_sprintf("%016" PRIx64, lines->checksum);
}

void lines_write(struct lines *lines, json_t *object)
{
	size_t size = json_dumpb(object, lines->text, MAX_LINE_BYTES, JSON_COMPACT);

	/* The limits on paths and attributes keep it far shorter, so memory has run out. */
	if (size == 0 || size > MAX_LINE_BYTES)
		abort();
	json_decref(object);
	lines->checksum = XXH3_64bits_withSeed(lines->text, size, lines->checksum);
	fwrite(lines->text, 1, size, lines->file);
	putc('\n', lines->file);
}

void lines_write_header(struct lines *lines, bool has_data)
{
	lines_write(lines, json_pack("{ss si sb}", "format", FORMAT, "version", VERSION, "data",
				     has_data));
}

void lines_write_end(struct lines *lines, uint64_t failures)
{
	lines_write(lines, json_pack("{ss sI so}", "type", "end", "failures", (json_int_t)failures,
				     "checksum", checksum_of(lines)));
}

/* The size of the next line that is not empty, or 0 at the end of the file. */
static ssize_t read_text(struct lines *lines, struct error *error)
{
	size_t size = 0;
	int byte = 0;

	while (size == 0 && byte != EOF) {
		lines->number++;
		while ((byte = getc_unlocked(lines->file)) != EOF && byte != '\n') {
			if (size == MAX_LINE_BYTES)
				return error_set(error, EBADMSG, "the line is longer than 16 MiB");
			lines->text[size++] = byte;
			if (size == strlen(BYTE_ORDER_MARK) && lines->number == 1 &&
			    !memcmp(lines->text, BYTE_ORDER_MARK, size))
				size = 0;
		}
		size -= size && lines->text[size - 1] == '\r';
	}
	return ferror(lines->file) ? error_errno(error, errno, "reading") : (ssize_t)size;
}

/* The checksum covers the line only once the caller has seen that it is not the end. */
static ssize_t read_object(struct lines *lines, struct error *error)
{
	ssize_t size = read_text(lines, error);
	json_error_t cause;

	if (size <= 0)
		return size
			       ?: error_set(error, EBADMSG,
					    "the dump is cut short: its end is missing");
	json_decref(lines->object);
	lines->object = json_loadb(lines->text, size, JSON_REJECT_DUPLICATES, &cause);
	if (!lines->object)
		return error_set(error, EBADMSG, "%s: %s",
				 feof(lines->file) ? "the dump is cut short" : "damaged",
				 cause.text);
	return size;
}

static int read_header(struct lines *lines, struct error *error)
{
	ssize_t size = read_object(lines, error);
	const char *format;
	int version, has_data = 0;

	if (ferror(lines->file))
		return size;
	if (size < 0 ||
	    json_unpack(lines->object, "{ss si s?b}", "format", &format, "version", &version,
			"data", &has_data) ||
	    strcmp(format, FORMAT))
		return error_set(error, EBADMSG, "this is not the output of `switchfs dump`");
	if (version != VERSION)
		return error_set(error, ENOTSUP,
				 "the dump has version %d, and this program reads %d", version,
				 VERSION);
	lines->summary.has_data = has_data;
	lines->checksum = XXH3_64bits_withSeed(lines->text, size, 0);
	return 0;
}

static int read_end(struct lines *lines, bool verifies, struct error *error)
{
	json_t *expected = checksum_of(lines);
	bool matches = json_equal(expected, json_object_get(lines->object, "checksum"));

	json_decref(expected);
	lines->summary.failures = json_integer_value(json_object_get(lines->object, "failures"));
	if (verifies && !matches)
		return error_set(
			error, EBADMSG,
			"the checksum does not match: a line is damaged, edited or missing");

	ssize_t more = read_text(lines, error);

	return more > 0 ? error_set(error, EBADMSG, "text follows the dump's end") : (int)more;
}

int lines_read(struct lines *lines, bool verifies, json_t **object, struct error *error)
{
	ssize_t size = lines->number ? 0 : read_header(lines, error);

	if (size < 0 || (size = read_object(lines, error)) < 0)
		return size;
	if (!strcmp(json_string_value(json_object_get(lines->object, "type")) ?: "", "end"))
		return read_end(lines, verifies, error);
	lines->checksum = XXH3_64bits_withSeed(lines->text, size, lines->checksum);
	*object = lines->object;
	return 1;
}

/* Undoes what editors and people do to a text file. */
#include "common/config/text.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#define FILE_MAX_BYTES MIB
#define WORD_MAX_BYTES 64

int text_read_file(const char *path, struct bytes *raw, struct error *error)
{
	FILE *file = fopen(path, "re");
	int err = 0;
	char *text;

	if (!file)
		return error_errno(error, errno, "%s", path);
	text = must_alloc(FILE_MAX_BYTES + 1);
	*raw = (struct bytes){text, fread(text, 1, FILE_MAX_BYTES + 1, file)};
	if (ferror(file))
		err = error_errno(error, errno, "%s", path);
	else if (raw->size > FILE_MAX_BYTES)
		err = error_set(error, EFBIG, "%s: over 1 MiB, so not a config file", path);
	fclose(file);
	if (err)
		free(text);
	return err;
}

/* Without a byte-order mark, the zeros around the first character tell: a config starts in ASCII.
 */
static const char *wide_encoding(struct bytes raw)
{
	const uint8_t *head = raw.data;

	if (raw.size < 4)
		return NULL;
	if (!head[0] && !head[1])
		return "UTF-32BE";
	if (!head[2] && !head[3])
		return "UTF-32LE";
	if (!head[0] || (head[0] == 0xfe && head[1] == 0xff))
		return "UTF-16BE";
	if (!head[1] || (head[0] == 0xff && head[1] == 0xfe))
		return "UTF-16LE";
	return NULL;
}

static bool convert(const char *encoding, struct bytes raw, char *out, size_t *size)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	char *in = (char *)raw.data;
	size_t room = *size;
	bool converted;

	if ((intptr_t)converter == -1)
		return false;
	converted = iconv(converter, &in, &raw.size, &out, &room) != (size_t)-1;
	iconv_close(converter);
	*size -= room;
	return converted;
}

bool text_is_utf8(const char *text)
{
	char copy[4096];
	size_t size = sizeof(copy);

	for (const char *next = text; *next; next++)
		if (*next & 0x80)
			return convert("UTF-8", (struct bytes){text, strlen(text)}, copy, &size) ||
			       errno == E2BIG;
	return true;
}

int text_decode(struct bytes raw, char **text, struct error *error)
{
	const char *encoding = wide_encoding(raw);
	size_t size = encoding ? 2 * raw.size : raw.size;
	char *out = calloc(1, size + 1);

	if (!out)
		return error_set(error, ENOMEM, "%s", strerror(ENOMEM));
	if (!encoding && size)
		memcpy(out, raw.data, size);
	if ((encoding && !convert(encoding, raw, out, &size)) || strlen(out) != size) {
		free(out);
		return error_set(error, EINVAL, "not a text file; save it as UTF-8");
	}
	if (size && out[size - 1] == '\x1a') /* DOS's end of file */
		out[size - 1] = '\0';
	*text = out;
	return 0;
}

char *text_next_line(char **text)
{
	char *line = *text, *end = line + strcspn(line, "\r\n");

	if (!*line)
		return NULL;
	*text = end + (end[0] == '\r' && end[1] == '\n') + (end[0] != '\0');
	*end = '\0';
	return line;
}

static size_t prefix_size(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) ? 0 : strlen(prefix);
}

static size_t blank_size(const char *text)
{
	static const char *const blanks[] = {" ",      "\t",	 "\f",	   "\v",
					     "\u00a0", "\u2007", "\u2009", "\u200b",
					     "\u202f", "\u3000", "\ufeff"};
	size_t size = 0;

	for (size_t i = 0; i < ARRAY_SIZE(blanks) && !size; i++)
		size = prefix_size(text, blanks[i]);
	return size;
}

char *text_trim(char *text)
{
	char *end;

	while (blank_size(text))
		text += blank_size(text);
	end = text;
	for (char *next = text; *next;) {
		size_t size = blank_size(next);

		next += size ? size : 1;
		if (!size)
			end = next;
	}
	*end = '\0';
	return text;
}

char *text_plain_blanks(char *text)
{
	char *out = text;

	for (const char *in = text; *in; out++) {
		size_t size = blank_size(in);

		*out = size ? ' ' : *in;
		in += size ? size : 1;
	}
	*out = '\0';
	return text;
}

static bool starts_comment(char c)
{
	return c == '#' || c == ';';
}

/* A doubled closing quote stands for itself. */
static char *cut_at_quote(char *text, const char *quote)
{
	size_t size = strlen(quote);
	char *out = text;

	for (char *in = text; *in; *out++ = *in++) {
		if (!prefix_size(in, quote))
			continue;
		in += size;
		if (prefix_size(in, quote))
			continue;
		in = text_trim(in);
		*out = '\0';
		return !*in || starts_comment(*in) ? text : NULL;
	}
	return NULL;
}

char *text_unquote(char *text)
{
	static const char *const quotes[][2] = {
		{"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};

	text = text_trim(text);
	for (size_t i = 0; i < ARRAY_SIZE(quotes); i++)
		if (prefix_size(text, quotes[i][0]))
			return cut_at_quote(text + strlen(quotes[i][0]), quotes[i][1]);

	for (char *next = text; *next; next++) {
		size_t size = blank_size(next);

		if ((size || next == text) && starts_comment(next[size])) {
			*next = '\0';
			break;
		}
	}
	return text_trim(text);
}

void text_write_quoted(const char *text, FILE *file)
{
	bool plain = *text != ' ' && text[strlen(text) - 1] != ' ';

	for (const char *next = text; *next; next++)
		plain = plain && (isalnum((unsigned char)*next) || strchr(" ./_-", *next));
	if (plain) {
		fputs(text, file);
		return;
	}
	fputc('"', file);
	for (; *text; text++) {
		if (*text == '"')
			fputc('"', file);
		fputc(*text, file);
	}
	fputc('"', file);
}

static int fold(char c)
{
	if (c >= 'A' && c <= 'Z')
		return c - 'A' + 'a';
	return c == '-' || c == ' ' ? '_' : c;
}

size_t text_distance(const char *typed, const char *word)
{
	size_t size = strnlen(word, WORD_MAX_BYTES), row[WORD_MAX_BYTES + 1];

	for (size_t i = 0; i <= size; i++)
		row[i] = i;
	for (; *typed; typed++) {
		size_t diagonal = row[0]++;

		for (size_t i = 1; i <= size; i++) {
			size_t replaced = diagonal + (fold(*typed) != fold(word[i - 1]));

			diagonal = row[i];
			row[i] = min_u64(replaced, min_u64(row[i], row[i - 1]) + 1);
		}
	}
	return row[size];
}

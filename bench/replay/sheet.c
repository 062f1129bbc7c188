/* Finds the separator by trying each until a header appears; libcsv does the splitting. */
#include "bench/replay/sheet.h"

#include <csv.h>
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/config/text.h"

#define HEADER_LINES 100 /* within which it must come */
#define SEPARATORS ",;\t|"

struct reader {
	struct sheet *sheet;
	const char *const *columns;
	char *store; /* where the next cell goes */
	size_t line, field, width;
	size_t fields[SHEET_MAX_COLUMNS]; /* of the columns, from 1 */
	struct sheet_row row;
	bool has_header, is_comment;
	const char *problem;
};

bool sheet_is_named(const char *word, const char *names)
{
	char plain[40] = "|";
	size_t size = 1;

	for (; *word && !strchr("([", *word) && size < sizeof(plain) - 2; word++)
		if (!strchr(" _-", *word))
			plain[size++] = *word == '|' ? '?' : tolower((unsigned char)*word);
	plain[size] = '|';
	return strstr(names, plain);
}

/* Not #N/A or ####, which stand for a lost value, nor the # that heads a column of numbers. */
static bool starts_comment(const char *text)
{
	unsigned char next = text[strspn(text, "#")];

	return *text == '#' && (islower(next) || isdigit(next) || (isspace(next) && next != '\t'));
}

static void begin_row(struct reader *reader)
{
	reader->field = 0;
	reader->row.line = 0;
	for (size_t i = 0; i < SHEET_MAX_COLUMNS; i++) {
		reader->row.cells[i] = "";
		if (!reader->has_header)
			reader->fields[i] = 0;
	}
}

static void on_field(void *data, size_t size, void *context)
{
	struct reader *reader = context;
	char *cell = reader->store;

	if (size)
		memcpy(cell, data, size);
	cell[size] = '\0';
	reader->store += size + 1;
	cell = text_trim(cell);
	if (!reader->field++)
		reader->is_comment = starts_comment(cell);
	if (!reader->has_header)
		reader->width = reader->field;
	else if (*cell && reader->field > reader->width && !reader->is_comment)
		reader->problem =
			"more cells than the header has; quote a cell that holds the separator";
	for (size_t i = 0; reader->columns[i]; i++) {
		if (!reader->has_header && sheet_is_named(cell, reader->columns[i])) {
			if (reader->fields[i])
				reader->problem =
					"two columns of the header mean the same; rename one";
			reader->fields[i] = reader->field;
		}
		if (reader->fields[i] == reader->field)
			reader->row.cells[i] = cell;
	}
}

static void on_row(int terminator, void *context)
{
	struct reader *reader = context;
	struct sheet *sheet = reader->sheet;
	const char *const *cells = reader->row.cells;

	(void)terminator;
	if (!reader->has_header) {
		reader->has_header = *cells[0] && *cells[1];
		sheet->header = reader->row;
		if (!reader->has_header)
			reader->problem = NULL;
	} else if (!reader->is_comment && (*cells[0] || *cells[1]) &&
		   strcmp(cells[0], sheet->header.cells[0]) != 0) {
		if (!(sheet->count & (sheet->count - 1)))
			sheet->rows = must_realloc(sheet->rows,
						   (2 * sheet->count + 1) * sizeof(*sheet->rows));
		sheet->rows[sheet->count++] = reader->row;
	}
	begin_row(reader);
}

/* A line at a time, so that each row knows its own. A title above the header may be any text. */
static void split(struct reader *reader, const char *text)
{
	struct csv_parser parser;

	csv_init(&parser, 0);
	csv_set_delim(&parser, reader->sheet->separator);
	csv_set_blk_size(&parser, 64 * KIB);
	begin_row(reader);
	while (*text && !reader->problem && (reader->has_header || reader->line < HEADER_LINES)) {
		size_t size = strcspn(text, "\r\n");
		bool is_skipped = !reader->row.line && (!size || starts_comment(text));

		size += (text[size] == '\r' && text[size + 1] == '\n') + (text[size] != '\0');
		reader->line++;
		reader->row.line = reader->row.line ?: reader->line;
		csv_set_opts(&parser, reader->has_header ? CSV_STRICT | CSV_STRICT_FINI : 0);
		if (is_skipped || strspn(text, " \t\r\n") >= size)
			reader->row.line = reader->row.line == reader->line ? 0 : reader->row.line;
		else if (csv_parse(&parser, text, size, on_field, on_row, reader) != size)
			reader->problem =
				"a stray quote; quote the whole cell, and double the quotes in it";
		text += size;
	}
	if (!reader->problem && csv_fini(&parser, on_field, on_row, reader)) {
		reader->problem = "a quote that is never closed";
		reader->line = reader->row.line;
	}
	csv_free(&parser);
}

static int read_text(const char *path, char **text, struct error *error)
{
	FILE *file = fopen(path, "re");
	struct error cause;

	if (!file)
		return error_errno(error, errno, "%s", path);

	char *raw = must_alloc(SHEET_MAX_BYTES + 1); /* pages that stay untouched cost nothing */
	size_t size = fread(raw, 1, SHEET_MAX_BYTES + 1, file);
	int result = ferror(file) ? error_errno(error, errno, "%s", path) : 0;

	fclose(file);
	if (!result && size > SHEET_MAX_BYTES)
		result = error_set(error, EFBIG, "%s: larger than 256 MiB", path);
	if (!result && text_decode((struct bytes){raw, size}, text, &cause))
		result = error_set(error, EINVAL, "%s: %.100s CSV", path, cause.text);
	free(raw);
	return result;
}

int sheet_read(struct sheet *sheet, const char *path, const char *const *columns,
	       struct error *error)
{
	struct reader reader = {0};
	char *text = NULL, separators[] = SEPARATORS;

	*sheet = (struct sheet){0};

	int result = read_text(path, &text, error);

	if (result || !text)
		return result;

	const char *start = text + (strncmp(text, "\ufeff", 3) ? 0 : 3);
	const char *hint = start + (*start == '"');

	if (!strncasecmp(hint, "sep=", 4) && hint[4])
		snprintf(separators, sizeof(separators), "%c", hint[4]);
	sheet->text = must_alloc(strlen(text) + 2);
	for (const char *next = separators; *next && !reader.has_header; next++) {
		sheet->separator = *next;
		reader = (struct reader){.sheet = sheet, .columns = columns, .store = sheet->text};
		split(&reader, start);
	}
	free(text);
	if (!reader.has_header)
		return error_set(error, EINVAL, "%s: no header row names the columns %.*s and %.*s",
				 path, (int)strcspn(columns[0] + 1, "|"), columns[0] + 1,
				 (int)strcspn(columns[1] + 1, "|"), columns[1] + 1);
	return reader.problem
		       ? error_set(error, EINVAL, "%s:%zu: %s", path, reader.line, reader.problem)
		       : 0;
}

void sheet_free(struct sheet *sheet)
{
	free(sheet->rows);
	free(sheet->text);
	*sheet = (struct sheet){0};
}

/* A table as a spreadsheet saves it: any Unicode encoding, line end and separator. */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

#define SHEET_MAX_BYTES (256 * MIB)
#define SHEET_MAX_COLUMNS 8 /* that the reader asks for */

struct sheet_row {
	size_t line;
	const char *cells[SHEET_MAX_COLUMNS]; /* never NULL */
};

struct sheet {
	struct sheet_row header; /* a column that is absent has "" */
	struct sheet_row *rows;
	size_t count;
	char separator;
	char *text; /* that the cells lie in */
};

/*
 * Each column is a list of its names, as in "|op|operation|"; NULL ends them. The header is the
 * first row that has the first two. Case, blanks, '_' and a unit in brackets do not matter. Other
 * columns, empty rows and comments are left out. Free the sheet after a failure too.
 */
int sheet_read(struct sheet *sheet, const char *path, const char *const *columns,
	       struct error *error);
void sheet_free(struct sheet *sheet);

/* Whether the word is in such a list. */
bool sheet_is_named(const char *word, const char *names);

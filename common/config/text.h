/* Text as people save and type it. Private to common/config/. */
#pragma once

#include <stdio.h>

#include "common/base/error.h"
#include "common/base/util.h"

/* Gives the bytes of a file of up to 1 MiB, which the caller frees. */
int text_read_file(const char *path, struct bytes *raw, struct error *error);

/* Gives a terminated copy in UTF-8, which the caller frees. */
int text_decode(struct bytes raw, char **text, struct error *error);

/* Cuts the next line off *text, at LF, CRLF or CR. NULL at the end. */
char *text_next_line(char **text);

/* Cuts blanks, no-break and zero-width ones too, off both ends, in place. */
char *text_trim(char *text);

/* Turns each of those blanks into a plain space, in place. */
char *text_plain_blanks(char *text);

/* Strips a value of its quotes and its trailing comment, in place. NULL if the quotes are bad. */
char *text_unquote(char *text);

/* Writes a value so that text_unquote() gives it back. */
void text_write_quoted(const char *text, FILE *file);

/* The edits that turn one word into the other. Case, and '-' or ' ' for '_', cost nothing. */
size_t text_distance(const char *typed, const char *word);

bool text_is_utf8(const char *text);

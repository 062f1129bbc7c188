/* 1,234 means two things. The rest of its column decides, and where it cannot, that is an error. */
#include "bench/replay/number.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define DIGITS "0123456789"

static long double unit_named(enum quantity quantity, const char *name)
{
	static const struct {
		enum quantity quantity;
		const char *names;
		long double factor;
	} units[] = {
		{QUANTITY_SIZE, "|b|byte|bytes|", 1},
		{QUANTITY_SIZE, "|kb|", 1e3},
		{QUANTITY_SIZE, "|mb|", 1e6},
		{QUANTITY_SIZE, "|gb|", 1e9},
		{QUANTITY_SIZE, "|k|kib|", 0x1p10},
		{QUANTITY_SIZE, "|m|mib|", 0x1p20},
		{QUANTITY_SIZE, "|g|gib|", 0x1p30},
		{QUANTITY_TIME, "|ns|", 1},
		{QUANTITY_TIME, "|us|\u00b5s|\u03bcs|", 1e3},
		{QUANTITY_TIME, "|ms|", 1e6},
		{QUANTITY_TIME, "|s|sec|seconds|", 1e9},
	};

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (units[i].quantity == quantity && sheet_is_named(name, units[i].names))
			return units[i].factor;
	return 0;
}

/* "time (ms)", "size [KiB]" or "time_us". */
static long double unit_of_header(enum quantity quantity, const char *header)
{
	const char *bracket = strpbrk(header, "(["), *end = header + strlen(header);
	char name[16];

	if (bracket) {
		snprintf(name, sizeof(name), "%.*s", (int)strcspn(bracket + 1, ")]"), bracket + 1);
		return unit_named(quantity, name);
	}
	if (quantity == QUANTITY_SIZE)
		return 1;
	return (end - header > 2 ? unit_named(quantity, end - 2) : 0) ?: 1e9;
}

/* The decimal mark, if this number alone shows which it is. */
static char mark_shown(const char *text)
{
	size_t whole = strspn(text, DIGITS), size = strspn(text, DIGITS ".,");
	const char *dot = memrchr(text, '.', size), *comma = memrchr(text, ',', size);
	const char *last = !comma || (dot && dot > comma) ? dot : comma;

	if (!last)
		return 0;
	if (last != text + whole)
		return *last != text[whole] ? *last : *last == '.' ? ',' : '.';
	if (whole < 1 || whole > 3 || *text == '0' || size != whole + 4 ||
	    tolower(text[size]) == 'e')
		return *last;
	return 0;
}

struct number_format number_format_of(const struct sheet *sheet, size_t column,
				      enum quantity quantity)
{
	struct number_format format = {quantity,
				       unit_of_header(quantity, sheet->header.cells[column]), 0};

	for (size_t i = 0; i < sheet->count && !format.decimal_mark; i++)
		format.decimal_mark = mark_shown(sheet->rows[i].cells[column]);
	return format;
}

/* The size of what stands between two groups of digits, or 0. */
static size_t grouping_size(const char *text, char decimal_mark)
{
	static const char *const marks[] = {",", ".", " ", "'", "_", "\u00a0", "\u202f", "\u2019"};

	for (size_t i = 0; i < ARRAY_SIZE(marks); i++) {
		size_t size = strlen(marks[i]);

		if (*text != decimal_mark && !strncmp(text, marks[i], size) &&
		    strspn(text + size, DIGITS) == 3)
			return size;
	}
	return 0;
}

/* Returns what follows the number, or NULL. */
static const char *read_number(const char *text, char decimal_mark, long double *value)
{
	char plain[64] = "", *end;
	size_t size = 0;

	for (; *text && size < sizeof(plain) - 1; text++) {
		text += size && !strchr(plain, '.') ? grouping_size(text, decimal_mark) : 0;
		if (*text != decimal_mark && !strchr(DIGITS "eE+-", *text))
			break;
		plain[size++] = *text == decimal_mark ? '.' : *text;
	}
	*value = strtold(plain, &end);
	return size && !*end && isfinite(*value) && *value >= 0 ? text : NULL;
}

/* "2030-01-31 12:00:00.5", also with a T and a zone, or the time of day alone. */
static bool read_clock(const char *text, long double *ns)
{
	struct tm time = {.tm_year = 70, .tm_mday = 1}, dated = {0};
	const char *rest = strptime(text, "%Y-%m-%d", &dated);
	long double fraction = 0;

	if (rest && *rest)
		time = dated;
	rest = strptime(rest && *rest ? rest + 1 : text, "%H:%M:%S", &time);
	if (rest && (*rest == '.' || *rest == ',')) {
		long double weight = 1e9;

		while (isdigit((unsigned char)*++rest))
			fraction += (*rest - '0') * (weight /= 10);
	}
	if (rest && *rest)
		rest = strptime(rest, " %z", &time);

	long zone_s = time.tm_gmtoff;

	*ns = (timegm(&time) - zone_s) * 1e9L + fraction;
	return rest && !*rest;
}

const char *number_parse(const struct number_format *format, const char *text, long double *value)
{
	bool is_time = format->quantity == QUANTITY_TIME;
	const char *rest;

	if (is_time && strchr(text, ':'))
		return read_clock(text, value) ? NULL
					       : "expected a time like 2030-01-31 12:00:00.5";
	text += *text == '+';
	rest = read_number(text, format->decimal_mark, value);
	if (rest)
		rest += strspn(rest, " ");

	long double unit = !rest ? 0 : *rest ? unit_named(format->quantity, rest) : format->unit;

	if (unit == 0)
		return is_time ? "expected a number that is not negative, in s, ms, us or ns"
			       : "expected a number that is not negative, in bytes or a unit like "
				 "KiB";
	/* Bytes are whole, so there a mark before three digits can only group them. */
	if (!format->decimal_mark && strpbrk(text, ".,") && (is_time || unit != 1))
		return "the mark may be decimal or group thousands; write one more decimal, or no "
		       "mark";
	*value *= unit;
	return NULL;
}

/* 1,234 means two things. The rest of its column decides, and where it cannot, that is an error. */
#include "bench/replay/number.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define DIGITS "0123456789"
#define DAY_NS 86400e9L
/* As a spreadsheet counts days. */
#define YEAR_2000 36526
#define YEAR_2100 73051

static const char *const date_forms[] = {"%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d", "%d.%m.%Y",
					 "%d-%m-%Y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y"};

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
		{QUANTITY_TIME, "|day|days|", DAY_NS},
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

/* A date, if any, and then "12:00:00.5", perhaps with PM or a zone. */
static bool read_clock(const char *text, const char *date_form, long double *ns)
{
	struct tm time = {.tm_year = 70, .tm_mday = 1};
	const char *rest = date_form ? strptime(text, date_form, &time) : text;
	long double fraction = 0;

	if (rest && date_form)
		rest = *rest == ' ' || *rest == 'T' ? rest + 1 : NULL;
	if (rest)
		rest = strptime(rest, "%H:%M:%S", &time);
	if (rest && (*rest == '.' || *rest == ',')) {
		long double weight = 1e9;

		while (isdigit((unsigned char)*++rest))
			fraction += (*rest - '0') * (weight /= 10);
	}
	if (rest && sheet_is_named(rest, "|am|pm|"))
		time.tm_hour = time.tm_hour % 12 + (sheet_is_named(rest, "|pm|") ? 12 : 0);
	else if (rest && *rest && (!(rest = strptime(rest, " %z", &time)) || *rest))
		return false;

	long zone_s = time.tm_gmtoff;

	*ns = (timegm(&time) - zone_s) * 1e9L + fraction;
	return rest;
}

const char *number_parse(const struct number_format *format, const char *text, long double *value)
{
	bool is_time = format->quantity == QUANTITY_TIME;
	const char *rest;

	if (format->problem)
		return format->problem;
	if (is_time && strchr(text, ':'))
		return read_clock(text, format->date_form, value)
			       ? NULL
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

/* Of the readings of 01/02 and 02/02, only one keeps a trace within its week. */
static const char *date_form_of(const char *first, const char *last)
{
	const char *fitting = NULL;
	long double from_ns, to_ns;

	for (size_t i = 0; i < ARRAY_SIZE(date_forms); i++) {
		if (!read_clock(first, date_forms[i], &from_ns))
			continue;
		if (read_clock(last, date_forms[i], &to_ns) &&
		    fabsl(to_ns - from_ns) <= MAX_SPAN_NS)
			return date_forms[i];
		fitting = fitting ?: date_forms[i];
	}
	return fitting;
}

static bool may_be_days(const struct number_format *format, const char *first, const char *last)
{
	long double from, to;

	return read_number(first, format->decimal_mark, &from) &&
	       read_number(last, format->decimal_mark, &to) && !strpbrk(first, "sS") &&
	       from >= YEAR_2000 && from < YEAR_2100 && (to - from) * DAY_NS <= MAX_SPAN_NS;
}

struct number_format number_format_of(const struct sheet *sheet, size_t column,
				      enum quantity quantity)
{
	const char *header = sheet->header.cells[column];
	struct number_format format = {.quantity = quantity,
				       .unit = unit_of_header(quantity, header)};

	for (size_t i = 0; i < sheet->count && !format.decimal_mark; i++)
		format.decimal_mark = mark_shown(sheet->rows[i].cells[column]);
	if (quantity != QUANTITY_TIME || !sheet->count)
		return format;

	const char *first = sheet->rows[0].cells[column];
	const char *last = sheet->rows[sheet->count - 1].cells[column];

	format.date_form = date_form_of(first, last);
	if (sheet_is_named(header, "|time|timestamp|") && !strpbrk(header, "([") &&
	    may_be_days(&format, first, last))
		format.problem = "this may be a spreadsheet's date; name the column time (days) or "
				 "time (s)";
	return format;
}

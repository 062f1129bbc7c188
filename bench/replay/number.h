/* Sizes and times as they stand in a spreadsheet's column. */
#pragma once

#include "bench/replay/sheet.h"

#define MAX_SPAN_NS (7 * 86400e9L) /* of a column of times */

enum quantity {
	QUANTITY_SIZE, /* in bytes */
	QUANTITY_TIME, /* in nanoseconds; seconds unless a unit is given */
};

struct number_format {
	enum quantity quantity;
	long double unit;      /* the header's; 0 if it names an unknown one */
	char decimal_mark;     /* 0 if nothing in the column tells */
	const char *date_form; /* for strptime(); NULL if times have no date */
	const char *problem;   /* with the column as a whole */
};

struct number_format number_format_of(const struct sheet *sheet, size_t column,
				      enum quantity quantity);

/* Returns NULL, or what is wrong with the text. */
const char *number_parse(const struct number_format *format, const char *text, long double *value);

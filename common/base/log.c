/* Writes log lines. */
#include "common/base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

static enum log_level threshold = LOG_LEVEL_INFO;

void log_set_level(enum log_level level)
{
	threshold = level;
}

char *text_escape(char *out, size_t out_size, const char *text)
{
	size_t used = 0;

	for (; *text && used + sizeof("\\x00") <= out_size; text++) {
		unsigned char byte = *text;

		if (byte < ' ' || byte == 0x7f)
			used += snprintf(out + used, out_size - used, "\\x%02x", byte);
		else
			out[used++] = *text;
	}
	out[used] = '\0';
	return out;
}

void log_write(enum log_level level, const char *format, ...)
{
	static const char *const names[] = {"", "error", "warning", "info"};
	char text[1024], escaped[2048], date[32];
	struct timespec now;
	va_list arguments;
	struct tm utc;

	if (level > threshold)
		return;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);

	clock_gettime(CLOCK_REALTIME, &now);
	strftime(date, sizeof(date), "%FT%T", gmtime_r(&now.tv_sec, &utc));
	fprintf(stderr, "%s.%03ldZ %s: %s\n", date, now.tv_nsec / 1000000, names[level],
		text_escape(escaped, sizeof(escaped), text));
}

/* Writes log lines. */
#include "common/base/log.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#define PERIOD_US (10 * US_PER_S)

const char *const log_level_names[] = {"off", "error", "warning", "info", NULL};

static enum log_level threshold = LOG_LEVEL_INFO;
static pthread_mutex_t sites_lock = PTHREAD_MUTEX_INITIALIZER;

void log_set_level(enum log_level level)
{
	threshold = level;
}

/* How many bytes to escape: also those of U+0080 to U+009F, U+2028 and U+2029. */
static int control_bytes(const unsigned char *text)
{
	if (text[0] == 0xc2 && text[1] >= 0x80 && text[1] <= 0x9f)
		return 2;
	if (text[0] == 0xe2 && text[1] == 0x80 && (text[2] == 0xa8 || text[2] == 0xa9))
		return 3;
	return text[0] < ' ' || text[0] == 0x7f;
}

char *text_escape(char *out, size_t out_size, const char *text)
{
	size_t used = 0;

	for (int escapes = 0; *text && used + sizeof("\\x00") <= out_size; text++) {
		escapes = escapes > 1 ? escapes - 1 : control_bytes((const unsigned char *)text);
		if (escapes)
			used += snprintf(out + used, out_size - used, "\\x%02x", (uint8_t)*text);
		else
			out[used++] = *text;
	}
	out[used] = '\0';
	return out;
}

/* Whether the site may write; if so, how many of its lines were dropped since it last did. */
static bool admit(struct log_site *site, uint64_t *dropped)
{
	pthread_mutex_lock(&sites_lock);

	uint64_t now_us = clock_monotonic_us();

	if (!site->written || now_us - site->since_us >= PERIOD_US)
		*site = (struct log_site){now_us, 0, site->dropped};

	bool is_admitted = site->written < LOG_BURST;

	*dropped = site->dropped;
	site->dropped = is_admitted ? 0 : site->dropped + 1;
	site->written += is_admitted;
	pthread_mutex_unlock(&sites_lock);
	return is_admitted;
}

void log_write(struct log_site *site, enum log_level level, const char *format, ...)
{
	char text[1024], escaped[2048], date[32], gap[64] = "";
	uint64_t dropped;
	struct timespec now;
	va_list arguments;
	struct tm utc;

	if (level > threshold || !admit(site, &dropped))
		return;
	if (dropped)
		snprintf(gap, sizeof(gap), "(after %" PRIu64 " dropped lines like it) ", dropped);

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);

	clock_gettime(CLOCK_REALTIME, &now);
	strftime(date, sizeof(date), "%FT%T", gmtime_r(&now.tv_sec, &utc));
	fprintf(stderr, "%s.%03ldZ %s: %s%s\n", date, now.tv_nsec / 1000000, log_level_names[level],
		gap, text_escape(escaped, sizeof(escaped), text));
}

/* The daemons' log on standard error, and the escaping that keeps users' text on one line. */
#pragma once

#include "common/base/util.h"

enum log_level {
	LOG_LEVEL_OFF,
	LOG_LEVEL_ERROR,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_INFO,
};

extern const char *const log_level_names[]; /* a NULL ends them */

/* Call before any thread starts. The default is LOG_LEVEL_INFO. */
void log_set_level(enum log_level level);

/* A place in the code that logs. Each may write LOG_BURST lines in ten seconds. */
#define LOG_BURST 20

struct log_site {
	uint64_t since_us;
	uint64_t written, dropped;
};

void log_write(struct log_site *site, enum log_level level, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

#define log_at(level, ...)                                                                         \
	do {                                                                                       \
		static struct log_site log_site;                                                   \
		log_write(&log_site, level, __VA_ARGS__);                                          \
	} while (0)

#define log_error(...) log_at(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_at(LOG_LEVEL_INFO, __VA_ARGS__)

/* Copies text with control characters and line breaks as \xNN, cutting it to fit. Returns out. */
char *text_escape(char *out, size_t out_size, const char *text);

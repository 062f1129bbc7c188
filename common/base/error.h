/* An error for a person to read: the object, the cause and, where there is one, the cure. */
#pragma once

struct error {
	char text[768];
};

void error_format(struct error *error, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/* Writes the text and yields -code, so that a caller can `return error_set(...)`. */
#define error_set(error, code, ...) (error_format(error, __VA_ARGS__), -(code))

/* Writes "OBJECT: strerror(code)", where the format gives the object, and returns -code. */
int error_errno(struct error *error, int code, const char *format, ...)
	__attribute__((format(printf, 3, 4)));

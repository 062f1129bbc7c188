/* Formats errors. */
#include "common/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_format(struct error *error, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
}

int error_errno(struct error *error, int code, const char *format, ...)
{
	char object[sizeof(error->text) - 128]; /* a long object must not crowd out the cause */
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(object, sizeof(object), format, arguments);
	va_end(arguments);
	return error_set(error, code, "%s: %s", object, strerror(code));
}

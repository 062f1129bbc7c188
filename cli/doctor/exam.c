/* Prints findings, or gathers them as JSON. */
#include "cli/doctor/exam.h"

#include <stdarg.h>
#include <string.h>

#include "common/base/log.h"

#define TEXT_BYTES 2048

static const char *const verdict_names[] = {
	[FINE] = "ok", [WARNING] = "warning", [PROBLEM] = "problem"};

static void record(struct exam *exam, enum verdict verdict, const char *check, const char *text,
		   const char *cure)
{
	char escaped[4 * TEXT_BYTES];

	exam->counts[verdict]++;
	if (exam->findings) {
		json_t *finding =
			json_pack("{ss ss}", "verdict", verdict_names[verdict], "check", check);

		json_set_text(finding, "text", text);
		if (cure)
			json_set_text(finding, "cure", cure);
		json_array_append_new(exam->findings, finding);
		return;
	}
	printf("%-8s %-10s %s\n", verdict_names[verdict], check,
	       text_escape(escaped, sizeof(escaped), text));
	if (cure)
		printf("%-19s Cure: %s\n", "", text_escape(escaped, sizeof(escaped), cure));
	fflush(stdout);
}

void report_fine(struct exam *exam, const char *check, const char *format, ...)
{
	char text[TEXT_BYTES];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	record(exam, FINE, check, text, NULL);
}

void report(struct exam *exam, enum verdict verdict, const char *check, const char *format, ...)
{
	char text[TEXT_BYTES], *cure;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	cure = strchr(text, '\n');
	if (cure)
		*cure++ = '\0';
	record(exam, verdict, check, text, cure);
}

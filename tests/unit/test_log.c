/* The log's levels, its limit, and that no text can start a line of its own. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "common/base/log.h"

static char *text;
static size_t text_bytes;
static FILE *real_stderr;

static void capture(void)
{
	free(text);
	real_stderr = stderr;
	stderr = open_memstream(&text, &text_bytes);
}

static int count_lines(void)
{
	int count = 0;

	fclose(stderr);
	stderr = real_stderr;
	for (size_t i = 0; i < text_bytes; i++)
		count += text[i] == '\n';
	return count;
}

static void test_levels(void **state)
{
	(void)state;
	capture();
	log_set_level(LOG_LEVEL_WARNING);
	log_info("hidden");
	log_warning("shown");
	log_set_level(LOG_LEVEL_INFO);
	assert_int_equal(count_lines(), 1);
	assert_non_null(strstr(text, "Z warning: shown\n"));
}

static void test_a_flood_hides_no_other_line(void **state)
{
	struct log_site site = {0};

	(void)state;
	capture();
	for (int i = 0; i < LOG_BURST + 7; i++)
		log_write(&site, LOG_LEVEL_ERROR, "flood");
	log_error("another");
	assert_int_equal(count_lines(), LOG_BURST + 1);

	capture();
	site.since_us -= 10 * US_PER_S;
	log_write(&site, LOG_LEVEL_ERROR, "flood");
	assert_int_equal(count_lines(), 1);
	assert_non_null(strstr(text, "(after 7 dropped lines like it) flood"));
}

static void test_names_stay_on_their_line(void **state)
{
	(void)state;
	capture();
	log_info("%s", "\u00e9\n\r\033\xc2\x85\u2028z");
	assert_int_equal(count_lines(), 1);
	assert_non_null(strstr(text, "\u00e9\\x0a\\x0d\\x1b\\xc2\\x85\\xe2\\x80\\xa8z\n"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_levels),
		cmocka_unit_test(test_a_flood_hides_no_other_line),
		cmocka_unit_test(test_names_stay_on_their_line),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

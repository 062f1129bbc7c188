/* Traces in the forms that spreadsheets save, and what is refused. */
#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench/replay/trace.h"

#include <cmocka.h>

static struct trace trace;
static struct error error;

static int load_bytes(const char *bytes, size_t size, bool is_timed)
{
	int fd = memfd_create("trace", 0), result;
	char path[32];

	assert_int_equal(write(fd, bytes, size), size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	trace_free(&trace);
	result = trace_load(&trace, path, is_timed, &error);
	close(fd);
	return result;
}

static void load(const char *text, bool is_timed)
{
	if (load_bytes(text, strlen(text), is_timed))
		fail_msg("%s\n%s", text, error.text);
}

static void assert_refused(const char *text, bool is_timed, const char *message)
{
	if (!load_bytes(text, strlen(text), is_timed) || !strstr(error.text, message))
		fail_msg("%s\nexpected '%s', not '%s'", text, message, error.text);
}

static void assert_is_the_sample(void)
{
	char *text;
	size_t size;
	FILE *file = open_memstream(&text, &size);

	trace_write(&trace, file);
	fclose(file);
	assert_string_equal(text, "op,path,to,size\nwrite,\"/a\",\"\",1500\n"
				  "rename,\"/a\",\"/b, \"\"c\"\"\",0\n");
	free(text);
}

static void every_form_gives_the_same_trace(void **state)
{
	static const char *const forms[] = {
		"op,path,to,size\nwrite,/a,,1500\nrename,/a,\"/b, \"\"c\"\"\",\n",
		"\ufeffOp;Path;To;Size\r\nWRITE;/a;;1.500\r\nmv;/a;\"/b, \"\"c\"\"\"\r\n;;;\r\n",
		"sep=|\rop|path|to|size (kB)\rwrite|/a||1,5\rrename|/a|\"/b, \"\"c\"\"\"",
		"My \"trace\n\n\tsize\tnote\top\tFile name\tdest\n\t1 500\t\"x\ny\"\twrite\t /a \n"
		"# a remark\n\t\t\tclose\t/a\n\t\t\trename\t/a\t\"/b, \"\"c\"\"\"\n",
		"#,op,path,to,size\n1,write,/a,,\"1,500\"\n#,op,path,to,size\n"
		"2,rename,/a,\"/b, \"\"c\"\"\",\n",
		"op,path,to,size\nwrite,/a,,1.5E+03\n#rm,/a\nrename,/a,\"/b, \"\"c\"\"\"\n",
	};
	char wide[256] = "\xff\xfe";
	size_t size = 2;

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		load(forms[i], false);
		assert_is_the_sample();
	}
	for (const char *next = forms[0]; *next; size += 2)
		wide[size] = *next++;
	assert_int_equal(load_bytes(wide, size, false), 0);
	assert_is_the_sample();
}

static void times_count_from_the_first_row(void **state)
{
	static const struct {
		const char *header, *first, *second;
		uint64_t ms;
	} cases[] = {
		{"time", "1,25", "2,750", 1500},
		{"time_us", "1900000000000000", "1900000000002000", 2},
		{"Time [ms]", "5", "1 s", 995},
		{"time (days)", "47514.5", "47514.75", 6 * 3600 * 1000ULL},
		{"time (s)", "47514.5", "47514.75", 250},
		{"time", "11:59:59.5 AM", "12:00:01 PM", 1500},
		{"time", "2030-01-31T23:59:59Z", "2030-02-01T01:00:00,25+01:00", 1250},
		{"time", "31.01.2030 23:59:59", "01.02.2030 00:00:00", 1000},
		{"time", "01/02/2030 23:59:59", "02/02/2030 00:00:00", 1000},
		{"time", "2/1/2030 11:59:59 PM", "2/2/2030 12:00:00 AM", 1000},
		{"time", "31 Jan 2030 23:59:59", "1 Feb 2030 00:00:00", 1000},
	};
	char text[256];

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		snprintf(text, sizeof(text), "op;path;%s\nstat;/a;%s\nstat;/a;%s\n",
			 cases[i].header, cases[i].first, cases[i].second);
		load(text, true);
		assert_int_equal(trace.steps[0].time_ns, 0);
		assert_int_equal(trace.steps[1].time_ns, cases[i].ms * 1000000);
	}
}

static void what_is_wrong_or_ambiguous_is_refused_with_its_line(void **state)
{
	(void)state;
	assert_refused("", false, "no header row");
	assert_refused("op,path\n", false, "no operation follows");
	assert_refused("op,path,file\nstat,/a,/b\n", false, ":1: two columns");
	assert_refused("op,path\n\nfly,/a\n", false, ":3: op \"fly\"");
	assert_refused("op,path\nstat,/a,b\n", false, ":2: more cells");
	assert_refused("op,path\nstat,\"/a\nstat,/b\n", false, ":2: a quote that is never closed");
	assert_refused("op,path\nstat,/a\n#N/A,/b\n", false, ":3: op \"#N/A\"");
	assert_refused("op,path\nrename,/a\n", false, "needs the new path");
	assert_refused("op,path\ncreate,/a/../../b\n", false, "may not hold \"..\"");
	assert_refused("op,path\ncreate,/a/b\nrmdir,/a\n", false, ":3: path \"/a\": Directory not");
	assert_refused("op,path,size\nread,/a,-1\n", false, "not negative");
	assert_refused("op;path;size\nread;/a;1,234 KiB\n", false, "decimal or group");
	assert_refused("op,path\nstat,/a\n", true, "no column is named time");
	assert_refused("time,op,path\n####,stat,/a\n", true, ":2: time \"####\"");
	assert_refused("time,op,path\n2,stat,/a\n1,stat,/a\n", true, ":3: time \"1\": earlier");
	assert_refused("time,op,path\n47514.5,stat,/a\n47514.6,stat,/a\n", true, "time (days)");
}

static void steps_wait_only_for_what_they_depend_on(void **state)
{
	(void)state;
	load("op,path,to\nmkdir,/d\ncreate,/d/a\ncreate,/d/b\nstat,/other\nrename,/d,/e\n"
	     "stat,/d/a\nstat,/e/a\n",
	     false);
	assert_int_equal(trace.steps[1].waits_for, 1);
	assert_int_equal(trace.steps[2].waits_for, 1);
	assert_int_equal(trace.steps[3].waits_for, 0);
	assert_true(trace.steps[4].waits_for >= 2);
	assert_int_equal(trace.steps[5].expected, -ENOENT);
	assert_int_equal(trace.steps[6].expected, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_form_gives_the_same_trace),
		cmocka_unit_test(times_count_from_the_first_row),
		cmocka_unit_test(what_is_wrong_or_ambiguous_is_refused_with_its_line),
		cmocka_unit_test(steps_wait_only_for_what_they_depend_on),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

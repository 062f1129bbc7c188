/* The config file: its forms, its errors, and the round trip. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/config/config.h"

#include <cmocka.h>

#define BASE "[switch]\naddress = 10.0.0.1\n[mds0]\naddress = 10.0.0.2\n"

static const char plain[] = BASE "store = /a b\n[mds]\nmemory = 512MiB\npush_delay = 1500us\n";
static struct config expected, config;
static struct error error;

static int parse(struct config *out, const char *text)
{
	return config_parse(out, "f", (struct bytes){text, strlen(text)}, &error);
}

static void values_and_defaults(void **state)
{
	(void)state;
	assert_int_equal(parse(&config, plain), 0);
	assert_int_equal(config.mds.memory_bytes, 512 * MIB);
	assert_int_equal(config.mds.push_delay_us, 1500);
	assert_int_equal(config.hosts[0].ip, 0x0a000002);
	assert_int_equal(config.hosts[0].port, 7410);
	assert_string_equal(config.hosts[0].store, "/a b");
	assert_true(config.cluster.auth && config.hosts[0].present && !config.hosts[1].present);
}

static void forms_that_people_save(void **state)
{
	static const char messy[] =
		"\xef\xbb\xbf# first\r\n  [ Switch ] ; here\r\n\tADDRESS:10.0.0.1 # x\r\n\r\n"
		"[MDS0]\r    address = '10.0.0.2'\n   store=\"/a b\"  ; c\n"
		"[mds]\nMemory\xc2\xa0= 0.5 gib\xc2\xa0\nPush-Delay = 1.5ms";
	uint8_t wide[2 * sizeof(plain)] = {0xff, 0xfe};

	(void)state;
	assert_int_equal(parse(&expected, plain), 0);
	assert_int_equal(parse(&config, messy), 0);
	assert_memory_equal(&config, &expected, sizeof(config));

	for (size_t i = 0; plain[i]; i++)
		wide[2 + 2 * i] = plain[i];
	assert_int_equal(config_parse(&config, "f", (struct bytes){wide, sizeof(wide)}, &error), 0);
	assert_memory_equal(&config, &expected, sizeof(config));
}

/* As a value comes when it is pasted from a web page or a word processor. */
static void blanks_of_any_kind(void **state)
{
	(void)state;
	assert_int_equal(parse(&config, BASE
			       "store = /a\u00a0b\u00a0# c\n[switch]\n"
			       "server_ports = a\u00a0b\n[mds]\nmemory = 2\u202fGiB\n"
			       "workers = \" 3 \"\nopen_lease = 2 Minutes\npush_delay = 7\u03bcs"),
			 0);
	assert_string_equal(config.hosts[0].store, "/a\u00a0b");
	assert_string_equal(config.sw.server_ports, "a b");
	assert_int_equal(config.mds.memory_bytes, 2048 * MIB);
	assert_int_equal(config.mds.workers, 3);
	assert_int_equal(config.mds.open_lease_us, 120 * US_PER_S);
	assert_int_equal(config.mds.push_delay_us, 7);
}

static void errors_name_line_and_cause(void **state)
{
	static const char *const cases[][2] = {
		{BASE "[mds]\nmemroy = 1MiB",
		 "f:6: unknown key \"memroy\" in [mds]; did you mean \"memory\""},
		{BASE "workers = 2", "did you mean \"workers\" in [mds]"},
		{BASE "\n[clinet]", "f:6: unknown section [clinet]; did you mean [client]"},
		{BASE "[mds64]", "f:5: unknown section [mds64]"},
		{BASE "address = 10.0.0.3", "f:5: address is already set on line 4"},
		{BASE "[mds]\npush_delay = 5", "f:6: bad value \"5\" for push_delay"},
		{BASE "[mds]\nworkers = 1.000", "f:6: bad value"},
		{BASE "[mds]\nworkers = 17", "from 1 to 16"},
		{BASE "[mds]\nmemory = 18446744073709551617GiB", "f:6: bad value"},
		{BASE "store = \"/a", "f:5: the value of store must end with its closing quote"},
		{BASE "store /a\nport = 1", "f:5: \"store /a\": expected"},
		{BASE "[mds] workers = 2", "f:5: \"[mds] workers = 2\": expected"},
		{BASE "store = /caf\xe9", "f:5: the value of store is not UTF-8"},
		{"port = 1", "f:1: \"port\" comes before any [section]"},
		{BASE "[mds1]", "f: [mds1] needs an address"},
		{BASE "[mds1]\naddress = 10.0.0.2", "same address and port"},
		{BASE "[switch]\nsets = 3", "f:6: switch.sets: 3 is not a power of two"},
		{BASE "[cluster]\ntracker = onwer", "f:6: bad value \"onwer\" for tracker"},
		{BASE "[cluster]\ntracker = owner.", "did you mean \"owner\"?"},
		{BASE "[cluster]\nauth = ture", "did you mean \"true\"?"},
		{BASE "[switch2]\naddress = 10.0.0.7", "with no gap"},
		{BASE "[switch16]", "[switch0] to [switch15]"},
		{BASE "[leaf16]", "[leaf0] to [leaf15]"},
		{BASE "[laef0]", "did you mean [leaf0]"},
		{BASE "[leaf1]\naddress = 10.0.0.7", "[leaf1]: leaves are numbered from 0"},
		{BASE "[leaf0]\naddress = 10.0.0.1", "the address of another switch"},
		{BASE "[leaf0]\naddress = 10.0.0.7\n[switch]\nserver_ports = a",
		 "in each [switchN]"},
		{BASE "[switch0]\naddress = 10.0.0.1\nown_port = sixteen-letters-", "own_port"},
		{"", "no metadata server"},
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_true(parse(&config, cases[i][0]) < 0);
		if (!strstr(error.text, cases[i][1]))
			fail_msg("\"%s\" lacks \"%s\"", error.text, cases[i][1]);
	}
}

static void written_file_loads_the_same(void **state)
{
	char path[] = "/tmp/switchfs-config-XXXXXX";
	FILE *file = fdopen(mkstemp(path), "w");
	int result;

	(void)state;
	assert_int_equal(parse(&expected, plain), 0);
	assert_int_equal(config_set(&expected, "mds7.address=10.0.0.9", &error), 0);
	assert_int_equal(config_set(&expected, "mds7.store=/it's \"odd\" #1 ;\"", &error), 0);
	assert_int_equal(config_set(&expected, "client.key_file=key", &error), 0);
	assert_true(config_set(&expected, "mds.memory", &error) < 0);
	memset(expected.sw.server_ports, 'p', CONFIG_LIST_BYTES - 1);
	config_write(&expected, file);
	fclose(file);

	result = config_load(&config, path, &error);
	unlink(path);
	assert_int_equal(result, 0);
	assert_int_equal(config_set(&expected, "client.key_file=/tmp/key", &error), 0);
	assert_memory_equal(&config, &expected, sizeof(config));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(values_and_defaults),
		cmocka_unit_test(forms_that_people_save),
		cmocka_unit_test(blanks_of_any_kind),
		cmocka_unit_test(errors_name_line_and_cause),
		cmocka_unit_test(written_file_loads_the_same),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

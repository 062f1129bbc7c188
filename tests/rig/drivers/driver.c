/* Connects from a rig's host, and checks results. */
#include "tests/rig/drivers/driver.h"

#include <inttypes.h>

#include "cli/cli.h"
#include "netns/rig.h"

struct switchfs *connect_from(const char *host)
{
	struct switchfs *fs;
	struct error error;

	if (rig_enter(NULL, host, &error) ||
	    switchfs_connect(&fs, NULL, error.text, sizeof(error.text)))
		errx(1, "%s", error.text);
	return fs;
}

void expect_at(int64_t actual, int64_t expected, const char *text, const char *file, int line)
{
	if (actual != expected)
		errx(1, "%s:%d: %s is %" PRId64 ", expected %" PRId64, file, line, text, actual,
		     expected);
}

uint64_t parse_number(const char *text)
{
	uint64_t number;

	if (!cli_parse_number(text, 1, UINT32_MAX, &number))
		errx(2, "%s: expected a number", text);
	return number;
}

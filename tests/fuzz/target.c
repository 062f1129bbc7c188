/* Writes seeds. */
#include "tests/fuzz/target.h"

#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

void seed_write(struct bytes head, struct bytes body)
{
	static unsigned count;
	const char *directory = getenv("FUZZ_SEEDS");
	char path[PATH_MAX];

	if (!directory)
		return;
	snprintf(path, sizeof(path), "%s/seed-%u", directory, count++);

	FILE *file = fopen(path, "w");

	if (!file || fwrite(head.data, 1, head.size, file) != head.size ||
	    fwrite(body.data, 1, body.size, file) != body.size || fclose(file))
		err(1, "%s", path);
}

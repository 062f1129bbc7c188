/* Makes temporary files. */
#include "common/io/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char *scratch_directory(void)
{
	const char *path = getenv("TMPDIR");

	return path && *path ? path : "/tmp";
}

int scratch_open(void)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/switchfs-XXXXXX", scratch_directory());

	int fd = mkostemp(path, O_CLOEXEC);

	if (fd < 0)
		return -errno;
	unlink(path);
	return fd;
}

int scratch_error(struct error *error, int code)
{
	return error_set(error, code,
			 "a temporary file in %s: %s; set TMPDIR to a directory that has room",
			 scratch_directory(), strerror(code));
}

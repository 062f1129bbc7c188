/* Nameless files in $TMPDIR, for what must not grow in memory. */
#pragma once

#include "common/base/error.h"

const char *scratch_directory(void);

/* A descriptor, or a negative errno. */
int scratch_open(void);

/* Describes a failure of such a file, and returns -code. */
int scratch_error(struct error *error, int code);

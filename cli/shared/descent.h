/*
 * Walks a tree depth first, by handles. In each directory the subdirectories come last, and names
 * are ordered by length and then by bytes. Memory grows with the depth alone: long listings wait in
 * temporary files.
 */
#pragma once

#include "cli/shared/remote.h"

#define DESCENT_MAX_PATH_BYTES MIB

/* What a visit returns to leave a directory unread. */
#define DESCENT_SKIP 1

struct descent {
	/* For the caller to fill in. A negative errno from visit() is a failure of that path. */
	struct switchfs *fs;
	const char *top; /* the tree's path, for messages */
	int (*visit)(struct descent *descent, struct remote *inode);

	char *path; /* of what is visited, below the top: "/" or "/a/b" */
	char target[SYMLINK_MAX_BYTES + 1];
	uint64_t failures; /* each has been printed; a name that vanishes is none */
	bool stops;	   /* set by a failure that would only repeat itself, or by visit() */
};

/* Visits the top, and everything below it. */
void descent_run(struct descent *descent, const struct remote *top);

/* Prints a line about a path below the top, with the path's middle left out if it is long. */
void descent_report(const char *top, const char *path, const char *message);

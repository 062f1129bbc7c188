/* What the clients asked and what they were told, for the checks to judge. */
#pragma once

#include <stdio.h>

#include "common/base/util.h"

#define MAX_EVENTS 1024
#define MAX_DEPTH 3
#define MAX_NAMES 8 /* "a" to "h" */
#define MAX_LANES 16

enum action {
	/* On a name */
	ACT_CREATE,
	ACT_MKDIR,
	ACT_SYMLINK,
	ACT_OPEN, /* for reading, with O_CREAT */
	ACT_UNLINK,
	ACT_RMDIR,
	ACT_RENAME,

	/* On any path, without following a symlink at its end */
	ACT_STAT,
	ACT_LIST,
	ACT_CHMOD,
	ACT_CHOWN,
	ACT_UTIMENS,
	ACT_SETXATTR,
	ACT_GETXATTR,
	ACT_SYNC,

	/* On the file that the lane has open */
	ACT_FSTAT,
	ACT_LINK,
	ACT_LOCK, /* an exclusive flock */
	ACT_UNLOCK,
	ACTIONS,
};

struct path {
	uint8_t depth;
	uint8_t names[MAX_DEPTH];
};

/* What an operation saw of an inode. */
struct sight {
	uint64_t id;
	uint32_t mode, uid, gid, nlink, entries;
	uint32_t mtime; /* the value of the utimens that set it, or 0 for a server's own time */
};

/* One operation. A lane is a client's thread: it has one in flight at a time. */
struct event {
	enum action action;
	struct path path;
	uint8_t lane;
	uint32_t user;	   /* both uid and gid */
	uint32_t value;	   /* a mode, an owner, a time, flags or an attribute's value */
	struct path other; /* of a rename */
	uint64_t file;	   /* the id of the open one */

	uint64_t began, ended; /* in one order over all events; `ended` is NEVER while unknown */
	uint64_t began_us, ended_us;
	uint64_t power_losses_at_start, power_losses_at_end;
	int result;
	struct sight sight;
	struct {
		uint64_t id; /* 0 if the name is absent */
		bool is_directory;
	} listing[MAX_NAMES];
};

struct history {
	size_t count;
	size_t unknown; /* events whose client gave up on learning the outcome */
	uint64_t tick;
	struct event events[MAX_EVENTS];
};

#define PATH_TEXT_BYTES (2 * MAX_DEPTH + 2)
const char *path_text(char text[PATH_TEXT_BYTES], const struct path *path);
bool path_equal(const struct path *a, const struct path *b);
void event_print(FILE *file, const struct event *event);

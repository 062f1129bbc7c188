/*
 * Path resolution. A walk goes through the cache alone, as far as that takes it, and says what to
 * ask a server next; after the answer the path is walked again.
 */
#pragma once

#include "client/engine/cache.h"

#define PATH_MAX_BYTES 4095
#define PATH_MAX_DEPTH ((PATH_MAX_BYTES + 1) / 2)

/* What the operation makes of the path's last name. */
enum ending {
	ENDS_IN_NAME,	   /* it acts on the name, unless a slash follows */
	ENDS_IN_BARE_NAME, /* it acts on the name, even so */
	ENDS_IN_EITHER,	   /* it acts on a directory by its handle, and on a file by its name */
	ENDS_IN_DIRECTORY,
};

struct walk {
	const char *path;
	enum ending ending;
	bool inspects;		  /* a server wants the last name looked up before it is acted on */
	size_t confirmed;	  /* servers have vouched for the path up to this offset */
	struct ancestor outdated; /* handles of this directory below this stamp are to be dropped */
};

enum step_kind {
	STEP_ROOT,	/* get the handle to start from */
	STEP_LOOKUP,	/* get the handle of `name` */
	STEP_INSPECT,	/* the same for the last name, which need not be a directory */
	STEP_CONFIRM,	/* the walk is about to lose sight of directories: have them checked */
	STEP_NAME,	/* arrived: act on `name` */
	STEP_DIRECTORY, /* arrived: act on the directory; `name` is the path's last, if any */
};

struct step {
	enum step_kind kind;
	struct bytes name;
	size_t offset; /* of the end of the name */

	/* From the root down to the directory that the step is in. Valid as cache_find()'s are. */
	size_t depth;
	const struct handle *handles[PATH_MAX_DEPTH + 1];
};

/* 0, -ENOENT for an empty path, or -ENAMETOOLONG. */
int path_check(const char *path);

void walk_next(struct walk *walk, struct cache *cache, const struct user *user, struct step *step);

/* Replaces `name`, a symlink in the walk's path, by its target. Free *path after the walk. */
int walk_expand(struct walk *walk, struct bytes name, struct bytes target, char **path);

/* The step's directory and its nearest ancestors, for the server to check. */
void step_context(const struct step *step, struct context *context);

static inline bool name_is(struct bytes name, const char *text)
{
	return name.size == strlen(text) && memcmp(name.data, text, name.size) == 0;
}

/* Prints events. */
#include "tests/sim/history.h"

#include <inttypes.h>
#include <string.h>

const char *path_text(char text[PATH_TEXT_BYTES], const struct path *path)
{
	char *at = text;

	*at++ = '/';
	for (uint8_t i = 0; i < path->depth; i++) {
		if (i > 0)
			*at++ = '/';
		*at++ = (char)('a' + path->names[i]);
	}
	*at = '\0';
	return text;
}

bool path_equal(const struct path *a, const struct path *b)
{
	return a->depth == b->depth && memcmp(a->names, b->names, a->depth) == 0;
}

void event_print(FILE *file, const struct event *event)
{
	static const char *const names[ACTIONS] = {
		"create", "mkdir", "symlink", "open",  "unlink",  "rmdir",    "rename",
		"stat",	  "list",  "chmod",   "chown", "utimens", "setxattr", "getxattr",
		"sync",	  "fstat", "link",    "lock",  "unlock"};
	const struct sight *sight = &event->sight;
	char path[PATH_TEXT_BYTES];

	fprintf(file, "%8" PRIu64 "..%-8" PRIu64 " lane %2u user %u %s %s %o: ", event->began_us,
		event->ended_us, event->lane, event->user, names[event->action],
		path_text(path, &event->path), event->value);
	if (event->action == ACT_RENAME)
		fprintf(file, "to %s: ", path_text(path, &event->other));
	fputs(event->ended == NEVER ? "unknown" : strerror(-event->result), file);
	if (sight->id)
		fprintf(file, " id %" PRIx64 " mode %o owner %u:%u links %u entries %u mtime %o",
			sight->id, sight->mode, sight->uid, sight->gid, sight->nlink,
			sight->entries, sight->mtime);
	for (int name = 0; name < MAX_NAMES; name++)
		if (event->listing[name].id)
			fprintf(file, " %c=%" PRIx64, 'a' + name, event->listing[name].id);
	fputc('\n', file);
}

/* The queue of directories. */
#include "cli/trees/walker.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/paths.h"

struct waiting_directory {
	STAILQ_ENTRY(waiting_directory) link;
	char path[];
};

bool path_join(char out[PATH_MAX], const char *directory, const char *name)
{
	bool needs_slash = name[0] && name[0] != '/' && directory[0] &&
			   directory[strlen(directory) - 1] != '/';

	return snprintf(out, PATH_MAX, "%s%s%s", directory, needs_slash ? "/" : "", name) <
	       PATH_MAX;
}

void walker_init(struct walker *walker, struct switchfs *fs, struct meter *meter)
{
	*walker = (struct walker){.fs = fs, .meter = meter};
	STAILQ_INIT(&walker->waiting);
}

void walker_add(struct walker *walker, const char *path)
{
	struct waiting_directory *directory = must_alloc(sizeof(*directory) + strlen(path) + 1);

	memcpy(directory->path, path, strlen(path) + 1);
	STAILQ_INSERT_TAIL(&walker->waiting, directory, link);
}

static bool take_waiting(struct walker *walker)
{
	struct waiting_directory *directory = STAILQ_FIRST(&walker->waiting);

	side_closedir(&walker->directory);
	if (!directory)
		return false;
	STAILQ_REMOVE_HEAD(&walker->waiting, link);
	snprintf(walker->path, sizeof(walker->path), "%s", directory->path);
	free(directory);
	return true;
}

void walker_destroy(struct walker *walker)
{
	while (take_waiting(walker))
		;
}

static void note_failure(struct walker *walker, int result)
{
	if (result < 0)
		meter_fail(walker->meter, walker->path,
			   walker->fs ? path_failure(walker->fs, result) : strerror(-result));
	if (path_failure_is_final(result))
		walker_destroy(walker);
}

bool walker_next(struct walker *walker, char path[PATH_MAX], uint32_t *type)
{
	for (;;) {
		struct switchfs_dirent entry;
		int result = side_readdir(&walker->directory, &entry);

		if (result > 0 && path_join(path, walker->path, entry.name)) {
			*type = entry.type;
			return true;
		}
		note_failure(walker, result > 0 ? -ENAMETOOLONG : result);
		if (result > 0)
			continue;
		if (!take_waiting(walker))
			return false;
		note_failure(walker, side_opendir(walker->fs, walker->path, &walker->directory));
	}
}

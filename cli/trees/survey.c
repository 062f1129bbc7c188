/* find, du and rm -r: one operation, or none, for each name of a tree in the cluster. */
#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "bench/paths.h"
#include "bench/pipeline.h"
#include "cli/trees/trees.h"
#include "cli/trees/walker.h"
#include "common/base/idmap.h"

struct survey {
	struct walker walker;
	uint64_t bytes, inodes;
	struct idmap linked;	    /* files with several names that have been counted */
	struct listing directories; /* in the order found, so the deepest are last */
	size_t depth;		    /* of those that are being removed */
};

static int begin(struct survey *survey, struct bench *bench, const char *path,
		 struct switchfs_stat *status)
{
	int result = switchfs_lstat(bench->fs, path, status);

	*survey = (struct survey){0};
	walker_init(&survey->walker, bench->fs, &bench->meter);
	if (!result && S_ISDIR(status->mode))
		walker_add(&survey->walker, path);
	return result;
}

static bool next_name(struct survey *survey, char path[PATH_MAX], uint32_t *type)
{
	bool found = walker_next(&survey->walker, path, type);

	if (found && S_ISDIR(*type))
		walker_add(&survey->walker, path);
	return found;
}

int tree_find(struct bench *bench, const char *path, char terminator)
{
	struct switchfs_stat status;
	struct survey survey;
	char below[PATH_MAX];
	uint32_t type;
	int result = begin(&survey, bench, path, &status);

	if (!result)
		printf("%s%c", path, terminator);
	while (next_name(&survey, below, &type))
		printf("%s%c", below, terminator);
	return result;
}

static bool next_stat(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	uint32_t type;

	op->opcode = SWITCHFS_STAT;
	op->flags = SWITCHFS_NOFOLLOW;
	return next_name(context, path, &type);
}

static void count(struct survey *survey, const struct switchfs_stat *status)
{
	if (!S_ISDIR(status->mode) && status->nlink > 1) {
		if (idmap_find(&survey->linked, status->ino))
			return;
		idmap_add(&survey->linked, must_alloc(sizeof(struct idmap_node)), status->ino);
	}
	survey->inodes++;
	survey->bytes += S_ISDIR(status->mode) ? 0 : status->size;
}

static int check_stat(void *context, const struct switchfs_op *op)
{
	if (!op->result)
		count(context, &op->stat);
	return op->result;
}

int tree_measure(struct bench *bench, const char *path, uint64_t *bytes, uint64_t *inodes)
{
	struct switchfs_stat status;
	struct survey survey;
	int result = begin(&survey, bench, path, &status);

	if (result)
		return result;
	count(&survey, &status);
	pipeline_run(bench, &(struct pipeline){&survey, next_stat, check_stat, false});
	*bytes = survey.bytes;
	*inodes = survey.inodes;
	idmap_free_all(&survey.linked);
	walker_destroy(&survey.walker);
	return 0;
}

static bool next_unlink(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct survey *survey = context;
	uint32_t type;

	op->opcode = SWITCHFS_UNLINK;
	while (next_name(survey, path, &type)) {
		if (!S_ISDIR(type))
			return true;
		listing_add(&survey->directories, path, true);
	}
	return false;
}

static size_t last_depth(const struct listing *directories)
{
	size_t depth = 0;

	for (const char *at = directories->entries[directories->count - 1]->name; *at; at++)
		depth += *at == '/';
	return depth;
}

static bool next_rmdir(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct survey *survey = context;
	struct listing *directories = &survey->directories;

	if (directories->count == 0 || last_depth(directories) != survey->depth)
		return false;
	op->opcode = SWITCHFS_RMDIR;
	snprintf(path, PATH_MAX, "%s", directories->entries[--directories->count]->name);
	free(directories->entries[directories->count]);
	return true;
}

static bool ends_in_dot_dot(const char *path)
{
	char copy[PATH_MAX];

	snprintf(copy, sizeof(copy), "%s", path);
	return strcmp(basename(copy), "..") == 0;
}

/* The first rmdir refuses "/" and ".", or a lack of rights, before anything below is lost. */
int tree_remove(struct bench *bench, const char *path)
{
	struct switchfs_stat status;
	struct survey survey;
	int result = switchfs_rmdir(bench->fs, path);

	if (result != -ENOTEMPTY)
		return result == -ENOTDIR ? switchfs_unlink(bench->fs, path) : result;
	result = begin(&survey, bench, path, &status);
	if (!result && ends_in_dot_dot(path))
		result = -EINVAL;

	bool went_well = !result &&
			 pipeline_run(bench, &(struct pipeline){&survey, next_unlink, NULL, false});

	while (went_well && survey.directories.count > 0) {
		survey.depth = last_depth(&survey.directories);
		went_well =
			pipeline_run(bench, &(struct pipeline){&survey, next_rmdir, NULL, false});
	}
	listing_free(&survey.directories);
	walker_destroy(&survey.walker);
	return went_well ? switchfs_rmdir(bench->fs, path) : result;
}

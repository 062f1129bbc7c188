/* put, get and cp. Names are looked at and made asynchronously; a file's content follows its name.
 */
#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "bench/paths.h"
#include "bench/pipeline.h"
#include "cli/trees/trees.h"
#include "cli/trees/walker.h"

/* A name whose source has been looked at. There are no more than operations in flight. */
struct item {
	STAILQ_ENTRY(item) link;
	struct switchfs_stat status;
	char from[PATH_MAX], target[PATH_MAX];
};

struct copy {
	struct bench *bench;
	struct copy_end from, to;
	uint64_t to_id; /* of the new top directory, which must not be copied into itself */
	struct walker walker;
	STAILQ_HEAD(, item) ready;
	struct listing
		unwritable; /* sources whose mode would have kept their copy from being filled */
};

static void fail(struct copy *copy, const char *path, int result)
{
	meter_fail(&copy->bench->meter, path, path_failure(copy->bench->fs, result));
}

static void add_item(struct copy *copy, const char *from, const struct switchfs_stat *status)
{
	struct item *item = must_alloc(sizeof(*item));

	item->status = *status;
	snprintf(item->from, sizeof(item->from), "%s", from);
	STAILQ_INSERT_TAIL(&copy->ready, item, link);
}

static bool destination_of(const struct copy *copy, const char *from, char path[PATH_MAX])
{
	return path_join(path, copy->to.path, from + strlen(copy->from.path));
}

static uint32_t mode_while_copying(uint32_t mode)
{
	return mode | (S_ISDIR(mode) ? S_IRWXU : S_ISREG(mode) ? S_IWUSR : 0);
}

/* Set-id bits are dropped, as the copy may have another owner. */
static int describe(struct copy *copy, struct item *item, struct switchfs_op *op,
		    char path[PATH_MAX])
{
	uint32_t mode = item->status.mode;

	if (!destination_of(copy, item->from, path))
		return -ENAMETOOLONG;
	if (S_ISDIR(mode) && copy->from.fs == copy->to.fs && item->status.ino == copy->to_id)
		return -EINVAL;
	op->opcode = S_ISDIR(mode)   ? SWITCHFS_MKDIR
		     : S_ISLNK(mode) ? SWITCHFS_SYMLINK
				     : SWITCHFS_MKNOD;
	op->mode = mode_while_copying(mode) & ~(S_ISUID | S_ISGID);
	op->rdev = item->status.rdev;
	op->other = item->target;
	op->user = item;

	int length = S_ISLNK(mode)
			     ? side_readlink(copy->from.fs, item->from, item->target, PATH_MAX)
			     : 0;

	return length < 0 ? length : 0;
}

/* A directory is merged with one that exists, and a file replaces the content of another. */
static int accept_existing(const struct copy *copy, const struct item *item, const char *path,
			   uint64_t *id)
{
	struct switchfs_stat old;
	uint32_t type = item->status.mode & S_IFMT;
	int result = side_stat(copy->to.fs, path, true, &old);

	if (result || (copy->from.fs == copy->to.fs && old.ino == item->status.ino))
		return result ?: -EINVAL;
	*id = old.ino;
	return (old.mode & S_IFMT) == type && (type == S_IFDIR || type == S_IFREG) ? 0 : -EEXIST;
}

static int fill(struct copy *copy, const struct item *item, const struct switchfs_op *op)
{
	uint32_t mode = item->status.mode;
	uint64_t id = op->stat.ino;
	const char *culprit;
	int result =
		op->result == -EEXIST ? accept_existing(copy, item, op->path, &id) : op->result;

	if (result)
		return result;
	if (mode_while_copying(mode) != mode && !op->result)
		listing_add(&copy->unwritable, item->from, S_ISDIR(mode));
	if (S_ISDIR(mode)) {
		copy->to_id = copy->to_id ?: id;
		walker_add(&copy->walker, item->from);
	} else if (S_ISREG(mode) && (item->status.size > 0 || op->result)) {
		result = side_copy_content(copy->from.fs, item->from, copy->to.fs, op->path,
					   &culprit);
		if (result && culprit != op->path) {
			fail(copy, culprit, result);
			return 0;
		}
	}
	return result;
}

static int check(void *context, const struct switchfs_op *op)
{
	int result = op->user ? fill(context, op->user, op) : op->result;

	if (!op->user && !result)
		add_item(context, op->path, &op->stat);
	free(op->user);
	return result;
}

/* True if that takes an operation on the cluster. */
static bool start_item(struct copy *copy, struct item *item, struct switchfs_op *op,
		       char path[PATH_MAX])
{
	int result = describe(copy, item, op, path);

	if (!result && copy->to.fs)
		return true;
	if (!result) {
		op->result = side_make_local(op);
		result = fill(copy, item, op);
	}
	if (result)
		fail(copy, op->user ? path : item->from, result);
	free(item);
	*op = (struct switchfs_op){.path = path};
	return false;
}

static bool next(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct copy *copy = context;

	for (;;) {
		struct item *item = STAILQ_FIRST(&copy->ready);
		struct switchfs_stat status;
		uint32_t type;

		if (item) {
			STAILQ_REMOVE_HEAD(&copy->ready, link);
			if (start_item(copy, item, op, path))
				return true;
		} else if (!walker_next(&copy->walker, path, &type)) {
			return false;
		} else if (copy->from.fs) {
			op->opcode = SWITCHFS_STAT;
			op->flags = SWITCHFS_NOFOLLOW;
			return true;
		} else {
			int result = side_stat(NULL, path, false, &status);

			if (result)
				fail(copy, path, result);
			else
				add_item(copy, path, &status);
		}
	}
}

static void finish(struct copy *copy)
{
	for (size_t i = copy->unwritable.count; i > 0 && !copy->bench->meter.errors; i--) {
		const char *from = copy->unwritable.entries[i - 1]->name;
		struct switchfs_stat status;
		char path[PATH_MAX];

		destination_of(copy, from, path);

		int result = side_stat(copy->from.fs, from, true, &status)
				     ?: side_chmod(copy->to.fs, path,
						   status.mode & (S_ISVTX | ACCESSPERMS));

		if (result)
			fail(copy, path, result);
	}
	for (struct item *item = STAILQ_FIRST(&copy->ready), *following; item; item = following) {
		following = STAILQ_NEXT(item, link);
		free(item);
	}
	listing_free(&copy->unwritable);
	walker_destroy(&copy->walker);
}

int tree_copy(struct bench *bench, struct copy_end from, struct copy_end to, bool recursive)
{
	struct copy copy = {.bench = bench, .from = from, .to = to};
	struct switchfs_stat status, existing;
	char name[PATH_MAX], inside[PATH_MAX];
	int result = side_stat(from.fs, from.path, !recursive, &status);

	if (result || (S_ISDIR(status.mode) && !recursive))
		return result ?: -EISDIR;
	if (!side_stat(to.fs, to.path, true, &existing) && S_ISDIR(existing.mode)) {
		snprintf(name, sizeof(name), "%s", from.path);
		if (!path_join(inside, to.path, strcmp(basename(name), "..") ? basename(name) : ""))
			return -ENAMETOOLONG;
		copy.to.path = inside;
	}

	STAILQ_INIT(&copy.ready);
	walker_init(&copy.walker, from.fs, &bench->meter);
	add_item(&copy, from.path, &status);
	pipeline_run(bench, &(struct pipeline){&copy, next, check, false});
	finish(&copy);
	return 0;
}

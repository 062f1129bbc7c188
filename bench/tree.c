/* Recreates the names of a local tree in the cluster, and compares the two. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/stat.h>

#include "bench/paths.h"
#include "bench/pipeline.h"

/* A directory that both sides have, by its path below the two roots: "", or "/a/b". */
struct directory {
	STAILQ_ENTRY(directory) link;
	char path[];
};

struct walk {
	struct bench *bench;
	STAILQ_HEAD(, directory) waiting;
	char remote_path[PATH_MAX]; /* of the directory at hand */
	struct listing local;
	size_t next;
};

static void enqueue(struct walk *walk, const char *remote_path)
{
	const char *path = remote_path + strlen(walk->bench->path);
	struct directory *directory = must_alloc(sizeof(*directory) + strlen(path) + 1);

	memcpy(directory->path, path, strlen(path) + 1);
	STAILQ_INSERT_TAIL(&walk->waiting, directory, link);
}

static bool join(struct walk *walk, char out[PATH_MAX], const char *head, const char *separator,
		 const char *tail)
{
	if (snprintf(out, PATH_MAX, "%s%s%s", head, separator, tail) < PATH_MAX)
		return true;
	meter_fail(&walk->bench->meter, out, strerror(ENAMETOOLONG));
	return false;
}

static bool is_directory(DIR *parent, const struct dirent *entry)
{
	struct stat status;

	if (entry->d_type != DT_UNKNOWN)
		return entry->d_type == DT_DIR;
	return !fstatat(dirfd(parent), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) &&
	       S_ISDIR(status.st_mode);
}

static bool read_local(struct walk *walk, const char *path)
{
	DIR *directory = opendir(path);
	const struct dirent *entry;
	int code;

	while (directory && (errno = 0, entry = readdir(directory)))
		if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
			listing_add(&walk->local, entry->d_name, is_directory(directory, entry));
	code = errno;
	if (directory)
		closedir(directory);
	if (code)
		meter_fail(&walk->bench->meter, path, strerror(code));
	return !code;
}

/* Moves on to the next waiting directory that can be read. False if there is none. */
static bool enter_next(struct walk *walk)
{
	for (;;) {
		struct directory *directory = STAILQ_FIRST(&walk->waiting);
		char path[PATH_MAX];
		bool entered;

		listing_free(&walk->local);
		walk->next = 0;
		if (!directory)
			return false;
		STAILQ_REMOVE_HEAD(&walk->waiting, link);
		entered = join(walk, walk->remote_path, walk->bench->path, "", directory->path) &&
			  join(walk, path, walk->bench->from, "", directory->path) &&
			  read_local(walk, path);
		free(directory);
		if (entered)
			return true;
	}
}

static bool begin(struct walk *walk, struct bench *bench)
{
	*walk = (struct walk){.bench = bench};
	STAILQ_INIT(&walk->waiting);
	enqueue(walk, bench->path);
	return enter_next(walk);
}

static void end(struct walk *walk)
{
	struct directory *next = STAILQ_FIRST(&walk->waiting);

	while (next) {
		struct directory *directory = next;

		next = STAILQ_NEXT(directory, link);
		free(directory);
	}
	listing_free(&walk->local);
}

static bool next_name(void *context, struct switchfs_op *op, char path[PATH_MAX])
{
	struct walk *walk = context;
	const struct listing_entry *entry;

	do {
		while (walk->next == walk->local.count)
			if (!enter_next(walk))
				return false;
		entry = walk->local.entries[walk->next++];
	} while (!join(walk, path, walk->remote_path, "/", entry->name));
	op->opcode = entry->is_directory ? SWITCHFS_MKDIR : SWITCHFS_CREATE;
	op->mode = entry->is_directory ? 0755 : 0644;
	return true;
}

/* A name that is there already is no error, so that a copy which was cut short can be resumed. */
static int check_name(void *context, const struct switchfs_op *op)
{
	if (op->result && op->result != -EEXIST)
		return op->result;
	if (op->opcode == SWITCHFS_MKDIR)
		enqueue(context, op->path);
	return 0;
}

void bench_tree_copy(struct bench *bench)
{
	struct walk walk;

	if (begin(&walk, bench)) {
		int result = path_make(bench->fs, bench->path, 0755);

		meter_start(&bench->meter, "tree", 0);
		if (result)
			meter_fail(&bench->meter, bench->path, path_failure(bench->fs, result));
		else
			pipeline_run(bench,
				     &(struct pipeline){&walk, next_name, check_name, false});
		meter_stop(&bench->meter);
	}
	end(&walk);
}

/* Either entry is NULL if its side lacks the name. */
static void compare_entry(struct walk *walk, const struct listing_entry *local,
			  const struct listing_entry *remote, uint64_t began_ns)
{
	struct meter *meter = &walk->bench->meter;
	char path[PATH_MAX];

	if (!join(walk, path, walk->remote_path, "/", local ? local->name : remote->name))
		return;
	if (!remote)
		meter_fail(meter, path, "missing");
	else if (!local)
		meter_fail(meter, path, "not in the local tree");
	else if (local->is_directory != remote->is_directory)
		meter_fail(meter, path,
			   local->is_directory ? "should be a directory" : "should be a file");
	else
		meter_record(meter, began_ns, meter_now_ns());
	if (local && remote && local->is_directory && remote->is_directory)
		enqueue(walk, path);
}

static int compare_directory(struct walk *walk)
{
	struct listing remote = {0}, *local = &walk->local;
	uint64_t began_ns = meter_now_ns();
	int result = listing_read(&remote, walk->bench->fs, walk->remote_path);
	size_t here = 0, there = 0;

	if (result)
		meter_fail(&walk->bench->meter, walk->remote_path,
			   path_failure(walk->bench->fs, result));
	listing_sort(local);
	while (!result && (here < local->count || there < remote.count)) {
		int order = (here == local->count) - (there == remote.count);

		if (!order)
			order = strcmp(local->entries[here]->name, remote.entries[there]->name);
		compare_entry(walk, order <= 0 ? local->entries[here++] : NULL,
			      order >= 0 ? remote.entries[there++] : NULL, began_ns);
	}
	listing_free(&remote);
	return result;
}

void bench_tree_verify(struct bench *bench)
{
	struct walk walk;
	bool more = begin(&walk, bench);

	meter_start(&bench->meter, "verify", 0);
	while (more)
		more = !path_failure_is_final(compare_directory(&walk)) && enter_next(&walk);
	meter_stop(&bench->meter);
	end(&walk);
}

/* Runs a connection's data tasks on local files. */
#include "snapshot/contents/workspace.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "common/base/idmap.h"
#include "common/base/log.h"
#include "common/io/scratch.h"
#include "snapshot/contents/content.h"
#include "snapshot/tables/stack.h"

#define MAX_OPEN_FILES 128

struct open_data {
	struct idmap_node node;
	int fd;		       /* of the local file, or -1 while there is none */
	struct source *source; /* until then, the input's data, if it has any */
	bool has_looked;
};

struct workspace {
	struct depot depot;
	struct run *run;
	struct stack *inputs;
	struct content_reader reader;
	struct idmap files;
	struct error error;
};

static struct workspace *of(struct depot *depot)
{
	return container_of(depot, struct workspace, depot);
}

static void release(struct depot *depot, uint64_t id)
{
	struct open_data *file = idmap_find(&of(depot)->files, id);

	if (!file)
		return;
	if (file->fd >= 0)
		close(file->fd);
	source_close(file->source);
	idmap_remove(&of(depot)->files, &file->node);
	free(file);
}

static int open_input(struct workspace *workspace, struct open_data *file)
{
	struct key key = extra_key(file->node.id, CONTENT_NAME);
	uint8_t encoded[KEY_MAX_ENCODED_BYTES];
	struct content content;
	struct bytes value;
	int result = stack_get(workspace->inputs, ALL_TABLES, RECORD_EXTRA,
			       (struct bytes){encoded, key_encode(&key, encoded)}, &value);

	if (result == -EIO)
		workspace->error = workspace->run->damage;
	else if (!result && !content_decode(&content, value))
		result = error_set(&workspace->error, EIO,
				   "the content of inode %" PRIu64 " makes no sense", key.id);
	else if (!result)
		return source_open(&file->source, &workspace->reader, &content, &workspace->error);
	return result == -ENOENT ? 0 : result;
}

/* Another process may have made the local file since the last task. */
static int find(struct workspace *workspace, uint64_t id, struct open_data **found)
{
	struct open_data *file = idmap_find(&workspace->files, id);
	char path[PATH_MAX];

	if (!file) {
		if (idmap_count(&workspace->files) == MAX_OPEN_FILES)
			release(&workspace->depot,
				((struct idmap_node *)idmap_oldest(&workspace->files))->id);
		file = must_alloc(sizeof(*file));
		file->fd = -1;
		idmap_add(&workspace->files, &file->node, id);
	}
	*found = file;
	if (file->fd < 0)
		file->fd = open(run_file(path, workspace->run, id), O_RDWR | O_CLOEXEC);
	if (file->fd < 0 && errno != ENOENT)
		return error_errno(&workspace->error, errno, "%s", path);
	if (file->fd >= 0 || file->has_looked)
		return 0;

	int result = open_input(workspace, file);

	file->has_looked = !result;
	return result;
}

/* It appears whole, and of two processes' copies the first stays. */
static int copy_up(struct workspace *workspace, struct open_data *file, uint64_t end)
{
	char path[PATH_MAX], draft[PATH_MAX];
	struct error *error = &workspace->error;
	int result = run_make_directory(workspace->run, error);

	run_file(path, workspace->run, file->node.id);
	if (!result && file->source && end) {
		snprintf(draft, sizeof(draft), "%s/copy-" ID_FORMAT, workspace->run->directory,
			 id_random());

		int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

		if (fd < 0)
			return error_errno(error, errno, "%s", draft);
		result = source_copy(file->source, end, fd, draft, error);
		if ((close(fd) || (!result && link(draft, path) && errno != EEXIST)) && !result)
			result = error_errno(error, errno, "%s", path);
		unlink(draft);
	}
	if (result)
		return result;
	file->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	return file->fd < 0 ? error_errno(error, errno, "%s", path) : 0;
}

static int read_local(int fd, const struct data_task *task)
{
	size_t done = 0;

	for (ssize_t got = 1; got && done < task->size; done += got) {
		got = pread(fd, task->data + done, task->size - done, (off_t)(task->offset + done));
		if (got < 0)
			return -errno;
	}
	memset(task->data + done, 0, task->size - done);
	return 0;
}

static int zero_local(int fd, const struct data_task *task)
{
	struct stat status;

	if (fstat(fd, &status))
		return -errno;
	if (task->offset >= (uint64_t)status.st_size)
		return 0;
	if (task->offset + task->size >= (uint64_t)status.st_size)
		return ftruncate(fd, (off_t)task->offset) ? -errno : 0;
	return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)task->offset,
			 (off_t)task->size)
		       ? -errno
		       : 0;
}

static int run_on(struct workspace *workspace, struct open_data *file, const struct data_task *task)
{
	bool cuts = task->kind == TASK_ZERO && task->offset + task->size == MAX_FILE_BYTES;
	char path[PATH_MAX];
	int result = 0;

	if (file->fd < 0 && task->kind == TASK_READ) {
		if (file->source)
			return source_read(file->source, task->data, task->size, task->offset,
					   &workspace->error);
		memset(task->data, 0, task->size);
		return 0;
	}
	if (file->fd < 0)
		result = copy_up(workspace, file, cuts ? task->offset : UINT64_MAX);
	if (result)
		return result;
	if (task->kind == TASK_WRITE)
		result = file_write_all(file->fd, (struct bytes){task->data, task->size},
					task->offset);
	else
		result = (task->kind == TASK_READ ? read_local : zero_local)(file->fd, task);
	return result ? error_errno(&workspace->error, -result, "%s",
				    run_file(path, workspace->run, file->node.id))
		      : 0;
}

/* A sync has nothing to do: a job that is cut short publishes nothing. */
static int run_task(struct depot *depot, uint64_t id, const struct data_task *task)
{
	struct open_data *file;

	if (task->kind == TASK_SYNC)
		return 0;
	if (id < FIRST_DATA_NUMBER)
		return -EIO;

	int result = find(of(depot), id, &file) ?: run_on(of(depot), file, task);

	if (!result)
		return 0;
	log_error("%s", of(depot)->error.text);
	return result == -ENOSPC || result == -EDQUOT || result == -EFBIG ? result : -EIO;
}

static void measure(struct depot *depot, struct switchfs_statfs *space)
{
	const struct object_store *store = of(depot)->run->stores.all[0];
	struct statvfs info;

	if (!statvfs(store_is_local(store) ? store->location : scratch_directory(), &info))
		*space = (struct switchfs_statfs){info.f_blocks * info.f_frsize,
						  info.f_bfree * info.f_frsize,
						  info.f_bavail * info.f_frsize,
						  info.f_files,
						  info.f_ffree,
						  .nodes = 1};
}

struct depot *workspace_new(struct run *run, const struct table_list *inputs, const char *config)
{
	struct workspace *workspace = must_alloc(sizeof(*workspace));

	*workspace = (struct workspace){{run_task, release, measure},
					run,
					stack_new(run, inputs->all, inputs->count),
					.reader = {run, config, NULL}};
	return &workspace->depot;
}

void workspace_free(struct depot *depot)
{
	if (!depot)
		return;
	for (const struct idmap_node *node; (node = idmap_oldest(&of(depot)->files));)
		release(depot, node->id);
	content_reader_close(&of(depot)->reader);
	stack_free(of(depot)->inputs);
	free(of(depot));
}

static int seal_file(struct tree *tree, uint64_t id)
{
	struct key key = extra_key(id, CONTENT_NAME);
	struct content content = {0};
	struct content_record record;
	struct inode inode;
	int result = tree_inode(tree, id, &inode);

	if (!result && inode.attributes.nlink)
		result = content_seal(tree->run, id, inode.attributes.size, &content, tree->error);
	else if (!result || result == -ENOENT)
		result = 1;
	if (result >= 0 && !content.size_bytes)
		run_remove(tree->run, id);
	if (result)
		return result > 0 ? 0 : result;
	inode.flags |= content.size_bytes ? INODE_HAS_EXTRAS : 0;
	return tree_put_inode(tree, &inode)
		       ?: content.size_bytes ? tree_put_extra(tree, id, CONTENT_NAME,
							      content_encode(&content, &record))
					     : tree_delete(tree, &key);
}

int workspace_seal(struct tree *tree)
{
	const char *path = tree->run->directory;
	DIR *directory = opendir(path);
	int result = 0;
	uint64_t id;

	if (!directory)
		return errno == ENOENT ? 0 : error_errno(tree->error, errno, "%s", path);
	for (const struct dirent *entry; !result && (errno = 0, entry = readdir(directory));)
		if (id_parse(entry->d_name, &id) && id >= FIRST_DATA_NUMBER)
			result = seal_file(tree, id);
	if (!result && errno)
		result = error_errno(tree->error, errno, "%s", path);
	closedir(directory);
	return result;
}

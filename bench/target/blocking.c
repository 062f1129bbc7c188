/* Turns operations into blocking calls. */
#include "bench/target/blocking.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

struct blocking {
	struct bench_target target;
	struct blocking_calls calls;
	void *mount;
};

static int move_data(const struct blocking *self, int fd, const struct target_op *op)
{
	const char *content = (const char *)target_content();
	bool reads = op->op.opcode == TARGET_READ;
	char buffer[CONTENT_BYTES / 4];

	for (uint64_t offset = 0; offset < op->size;) {
		size_t start = offset % CONTENT_BYTES;
		size_t size = min_u64(op->size - offset, CONTENT_BYTES - start);
		int count =
			reads ? self->calls.read(self->mount, fd, buffer,
						 min_u64(size, sizeof(buffer)), offset)
			      : self->calls.write(self->mount, fd, content + start, size, offset);

		if (count <= 0 || (reads && memcmp(buffer, content + start, count)))
			return count < 0 ? count : -EBADMSG;
		offset += count;
	}
	return 0;
}

static int use_file(const struct blocking *self, const struct target_op *op)
{
	int flags = op->op.opcode == TARGET_WRITE ? O_WRONLY | O_CREAT : O_RDONLY;
	int fd = self->calls.open(self->mount, op->op.path, flags, 0644);

	if (fd < 0)
		return fd;

	int result = op->op.opcode == TARGET_OPEN ? 0 : move_data(self, fd, op);
	int closed = self->calls.close(self->mount, fd);

	return result ?: closed;
}

static int list(struct bench_target *target, const char *path, path_visit_fn *visit, void *context)
{
	const struct blocking *self = container_of(target, struct blocking, target);
	struct switchfs_dirent entry;
	struct dirent found;
	void *directory;
	int result = self->calls.opendir(self->mount, path, &directory);

	if (result)
		return result;
	while ((result = self->calls.readdir_r(self->mount, directory, &found)) > 0) {
		if (!strcmp(found.d_name, ".") || !strcmp(found.d_name, ".."))
			continue;
		entry.ino = found.d_ino;
		entry.type = DTTOIF(found.d_type);
		memcpy(entry.name, found.d_name, strlen(found.d_name) + 1);
		if (!visit(context, &entry))
			break;
	}
	self->calls.closedir(self->mount, directory);
	return result < 0 ? result : 0;
}

static bool count_name(void *context, const struct switchfs_dirent *entry)
{
	(void)entry;
	++*(uint64_t *)context;
	return true;
}

static int stat_path(const struct blocking *self, struct switchfs_op *op)
{
	struct stat status = {0};
	int result = self->calls.stat(self->mount, op->path, &status);

	op->stat.mode = status.st_mode;
	op->stat.size = status.st_size;
	return result;
}

/* A create is a mknod: like the library's, it does not open the file. */
static int perform(struct blocking *self, struct switchfs_op *op)
{
	const struct blocking_calls *calls = &self->calls;

	switch (op->opcode) {
	case SWITCHFS_STAT:
		return stat_path(self, op);
	case SWITCHFS_CREATE:
		return calls->mknod(self->mount, op->path, S_IFREG | op->mode, 0);
	case SWITCHFS_UNLINK:
		return calls->unlink(self->mount, op->path);
	case SWITCHFS_MKDIR:
		return calls->mkdir(self->mount, op->path, op->mode);
	case SWITCHFS_RMDIR:
		return calls->rmdir(self->mount, op->path);
	case SWITCHFS_RENAME:
		return calls->rename(self->mount, op->path, op->other);
	case SWITCHFS_CHMOD:
		return calls->chmod(self->mount, op->path, op->mode);
	case TARGET_OPEN:
	case TARGET_READ:
	case TARGET_WRITE:
		return use_file(self, target_op_of(op));
	case TARGET_LIST:
		return list(&self->target, op->path, count_name, &op->stat.entries);
	default:
		return -EINVAL;
	}
}

static void call(struct bench_target *target, struct target_op *op)
{
	op->op.result = perform(container_of(target, struct blocking, target), &op->op);
}

static void close_blocking(struct bench_target *target)
{
	struct blocking *self = container_of(target, struct blocking, target);

	if (self->calls.shutdown)
		self->calls.shutdown(self->mount);
	free(self);
}

struct bench_target *target_of_calls(const struct blocking_calls *calls, void *mount)
{
	struct blocking *self = must_alloc(sizeof(*self));

	*self = (struct blocking){
		{.call = call, .list = list, .close = close_blocking}, *calls, mount};
	return &self->target;
}

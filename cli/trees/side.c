/* Each call twice: through the library, and through the kernel. */
#include "cli/trees/side.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define COPY_BYTES MIB

struct side_file {
	struct switchfs_file *remote;
	int fd;
};

static int64_t or_errno(int64_t result)
{
	return result < 0 ? -errno : result;
}

int side_stat(struct switchfs *fs, const char *path, bool follow, struct switchfs_stat *status)
{
	struct stat local;

	if (fs)
		return (follow ? switchfs_stat : switchfs_lstat)(fs, path, status);
	if (fstatat(AT_FDCWD, path, &local, follow ? 0 : AT_SYMLINK_NOFOLLOW))
		return -errno;
	*status = (struct switchfs_stat){.ino = local.st_ino,
					 .size = local.st_size,
					 .mode = local.st_mode,
					 .rdev = local.st_rdev};
	return 0;
}

int side_readlink(struct switchfs *fs, const char *path, char *target, size_t size)
{
	int length = fs ? switchfs_readlink(fs, path, target, size)
			: or_errno(readlink(path, target, size - 1));

	if (length >= 0)
		target[length] = '\0';
	return length;
}

int side_chmod(struct switchfs *fs, const char *path, uint32_t mode)
{
	return fs ? switchfs_chmod(fs, path, mode) : or_errno(chmod(path, mode));
}

int side_make_local(const struct switchfs_op *op)
{
	if (op->opcode == SWITCHFS_SYMLINK)
		return or_errno(symlink(op->other, op->path));
	return or_errno(op->opcode == SWITCHFS_MKDIR ? mkdir(op->path, op->mode)
						     : mknod(op->path, op->mode, op->rdev));
}

int side_opendir(struct switchfs *fs, const char *path, struct side_directory *directory)
{
	if (fs)
		return switchfs_opendir(fs, path, &directory->remote);
	directory->local = opendir(path);
	return directory->local ? 0 : -errno;
}

/* The type of a local entry is left out: whoever needs it needs a stat too. */
int side_readdir(struct side_directory *directory, struct switchfs_dirent *entry)
{
	const struct dirent *local;

	if (!directory->local)
		return directory->remote ? switchfs_readdir(directory->remote, entry) : 0;
	do {
		errno = 0;
		local = readdir(directory->local);
	} while (local && (!strcmp(local->d_name, ".") || !strcmp(local->d_name, "..")));
	if (!local)
		return -errno;
	*entry = (struct switchfs_dirent){0};
	snprintf(entry->name, sizeof(entry->name), "%s", local->d_name);
	return 1;
}

void side_closedir(struct side_directory *directory)
{
	if (directory->local)
		closedir(directory->local);
	switchfs_closedir(directory->remote);
	*directory = (struct side_directory){0};
}

static int open_file(struct switchfs *fs, const char *path, int flags, struct side_file *file)
{
	*file = (struct side_file){NULL, -1};
	if (fs)
		return switchfs_open(fs, path, flags, 0, &file->remote);
	file->fd = path ? open(path, flags | O_CLOEXEC) : dup(STDOUT_FILENO);
	return file->fd < 0 ? -errno : 0;
}

static int close_file(const struct side_file *file)
{
	if (file->remote)
		return switchfs_close(file->remote);
	return file->fd < 0 ? 0 : or_errno(close(file->fd));
}

static int write_all(const struct side_file *file, const char *data, size_t size, uint64_t offset)
{
	for (size_t done = 0; done < size;) {
		int64_t count = file->remote ? switchfs_pwrite(file->remote, data + done,
							       size - done, offset + done)
					     : or_errno(write(file->fd, data + done, size - done));

		if (count < 0)
			return count;
		done += count;
	}
	return 0;
}

int side_copy_content(struct switchfs *from_fs, const char *from, struct switchfs *to_fs,
		      const char *to, const char **culprit)
{
	static char buffer[COPY_BYTES];
	struct side_file in, out = {NULL, -1};
	int result = open_file(from_fs, from, O_RDONLY, &in);

	*culprit = result ? from : to;
	if (!result)
		result = open_file(to_fs, to, O_WRONLY | O_TRUNC, &out);
	for (int64_t offset = 0, count = 1; !result && count > 0; offset += count) {
		count = in.remote ? switchfs_pread(in.remote, buffer, sizeof(buffer), offset)
				  : or_errno(read(in.fd, buffer, sizeof(buffer)));
		*culprit = count < 0 ? from : to;
		result = count < 0 ? count : write_all(&out, buffer, count, offset);
	}
	close_file(&in);

	int closed = close_file(&out);

	return result ?: closed;
}

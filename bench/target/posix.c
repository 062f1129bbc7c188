/* Any directory of this machine, through the kernel. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "bench/target/blocking.h"

#define WRAP(name, call, ...)                                                                      \
	static int posix_##name(void *mount, __VA_ARGS__)                                          \
	{                                                                                          \
		int result = call;                                                                 \
                                                                                                   \
		(void)mount;                                                                       \
		return result < 0 ? -errno : result;                                               \
	}

static int read_entry(DIR *directory, struct dirent *entry)
{
	errno = 0;

	const struct dirent *found = readdir(directory);

	if (!found)
		return errno ? -1 : 0;
	memcpy(entry, found, offsetof(struct dirent, d_name) + strlen(found->d_name) + 1);
	return 1;
}

WRAP(stat, stat(path, status), const char *path, struct stat *status)
WRAP(mknod, mknod(path, mode, device), const char *path, mode_t mode, dev_t device)
WRAP(unlink, unlink(path), const char *path)
WRAP(mkdir, mkdir(path, mode), const char *path, mode_t mode)
WRAP(rmdir, rmdir(path), const char *path)
WRAP(rename, rename(from, to), const char *from, const char *to)
WRAP(chmod, chmod(path, mode), const char *path, mode_t mode)
WRAP(open, open(path, flags, mode), const char *path, int flags, mode_t mode)
WRAP(close, close(fd), int fd)
WRAP(read, pread(fd, buffer, size, offset), int fd, char *buffer, int64_t size, int64_t offset)
WRAP(write, pwrite(fd, data, size, offset), int fd, const char *data, int64_t size, int64_t offset)
WRAP(opendir, (*directory = opendir(path)) ? 0 : -1, const char *path, void **directory)
WRAP(readdir, read_entry(directory, entry), void *directory, struct dirent *entry)
WRAP(closedir, closedir(directory), void *directory)

struct bench_target *target_of_posix(void)
{
	static const struct blocking_calls calls = {
		posix_stat,   posix_mknod,   posix_unlink,  posix_mkdir,    posix_rmdir,
		posix_rename, posix_chmod,   posix_open,    posix_close,    posix_read,
		posix_write,  posix_opendir, posix_readdir, posix_closedir, NULL};

	return target_of_calls(&calls, NULL);
}

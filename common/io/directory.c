/* Makes and locks a store's directory. */
#include "common/io/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static int sync_parent(const char *path)
{
	char parent[DIRECTORY_PATH_BYTES + sizeof("/..")];
	int fd, result;

	snprintf(parent, sizeof(parent), "%s/..", path);
	fd = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	result = fsync(fd) ? -errno : 0;
	close(fd);
	return result;
}

static int make_all(const char *path, struct error *error)
{
	char prefix[DIRECTORY_PATH_BYTES];
	size_t size = strlen(path);

	if (size >= sizeof(prefix))
		return error_errno(error, ENAMETOOLONG, "%s", path);
	for (size_t end = 1; end <= size; end++) {
		int result;

		if (path[end] && path[end] != '/')
			continue;
		memcpy(prefix, path, end);
		prefix[end] = '\0';
		result = mkdir(prefix, 0700) ? -errno : sync_parent(prefix);
		if (result && result != -EEXIST)
			return error_errno(error, -result, "%s", prefix);
	}
	return 0;
}

int directory_claim(const char *path, struct error *error)
{
	int result = make_all(path, error), fd;

	if (result)
		return result;
	fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0)
		return error_errno(error, errno, "%s", path);
	/* The sync is for a segment that a killed process had named but not yet made durable. */
	if (!flock(fd, LOCK_EX | LOCK_NB) && !fsync(fd))
		return fd;
	if (errno == EWOULDBLOCK)
		result = error_set(error, EBUSY,
				   "%s: another server is using this store; stop it, or give this "
				   "one a store of its own",
				   path);
	else
		result = error_errno(error, errno, "%s", path);
	close(fd);
	return result;
}

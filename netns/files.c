/* Makes, reads and removes a rig's files. */
#include "netns/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define OPEN_DIRECTORIES 16

int make_directories(const char *path, struct error *error)
{
	char parent[PATH_MAX];
	struct stat info;

	snprintf(parent, sizeof(parent), "%s", path);
	for (char *at = parent; *at; at++) {
		if (*at != '/' || at == parent || !at[strspn(at, "/")])
			continue;
		*at = '\0';
		mkdir(parent, 0755); /* the last mkdir reports what is wrong */
		*at = '/';
	}
	if (mkdir(path, 0755) == 0)
		return 1;
	if (errno != EEXIST || stat(path, &info))
		return error_errno(error, errno, "%s", path);
	return S_ISDIR(info.st_mode) ? 0 : error_errno(error, ENOTDIR, "%s", path);
}

bool directory_is_empty(const char *path)
{
	DIR *dir = opendir(path);
	int entries = 0;

	if (!dir)
		return false;
	while (entries <= 2 && readdir(dir))
		entries++;
	closedir(dir);
	return entries <= 2; /* "." and ".." */
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *position)
{
	(void)info, (void)kind, (void)position;
	return remove(path) && errno != EBUSY && errno != ENOENT ? -1 : 0;
}

int remove_tree(const char *path, struct error *error)
{
	if (nftw(path, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) &&
	    errno != ENOENT)
		return error_errno(error, errno, "%s: cannot remove", path);
	return 0;
}

int write_text(const char *path, const char *text, struct error *error)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644), err = 0;

	if (fd < 0 || dprintf(fd, "%s", text) < 0)
		err = error_errno(error, errno, "%s", path);
	if (fd >= 0)
		close(fd);
	return err;
}

int read_text(const char *path, char *text, size_t size)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t got = fd < 0 ? -1 : read(fd, text, size - 1);
	int result = got < 0 ? -errno : (int)got;

	text[got < 0 ? 0 : got] = '\0';
	if (fd >= 0)
		close(fd);
	return result;
}

const char *read_last_line(int fd, char *buffer, size_t size)
{
	off_t end = lseek(fd, 0, SEEK_END);
	ssize_t got =
		end < 0 ? 0 : pread(fd, buffer, size - 1, end - (off_t)min_u64(end, size - 1));
	const char *line_break;

	while (got > 0 && buffer[got - 1] == '\n')
		got--;
	buffer[got < 0 ? 0 : got] = '\0';
	line_break = strrchr(buffer, '\n');
	return line_break ? line_break + 1 : buffer;
}

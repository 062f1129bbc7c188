/* Writes and checks the file that names a store's version and node. */
#include "data/store/format.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/io/directory.h"

#define FORMAT_FILE "format"
#define DRAFT_SUFFIX ".new"
#define FORMAT_VERSION 1
#define BOOT_ID_PATH "/proc/sys/kernel/random/boot_id"

static int read_line(int directory_fd, const char *name, char line[FORMAT_LINE_BYTES])
{
	int fd = openat(directory_fd, name, O_RDONLY | O_CLOEXEC);
	int result = fd < 0 ? -errno : 0;

	memset(line, 0, FORMAT_LINE_BYTES);
	if (fd >= 0) {
		result = read(fd, line, FORMAT_LINE_BYTES - 1) < 0 ? -errno : 0;
		close(fd);
	}
	line[strcspn(line, "\n")] = '\0';
	return result;
}

static int write_line(int directory_fd, const char *name, const char *line)
{
	char draft[NAME_MAX];

	snprintf(draft, sizeof(draft), "%s" DRAFT_SUFFIX, name);

	int fd = openat(directory_fd, draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	int result = 0;

	if (fd < 0)
		return -errno;
	if (dprintf(fd, "%s\n", line) < 0 || fsync(fd) ||
	    renameat(directory_fd, draft, directory_fd, name) || fsync(directory_fd))
		result = -errno;
	close(fd);
	return result;
}

int format_read_line(const char *store, const char *name, char line[FORMAT_LINE_BYTES])
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", store, name);
	return read_line(AT_FDCWD, path, line);
}

int format_write_line(const char *store, const char *name, const char *line)
{
	int fd = open(store, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int result = fd < 0 ? -errno : write_line(fd, name, line);

	if (fd >= 0)
		close(fd);
	return result;
}

static bool is_empty(const char *path)
{
	DIR *listing = opendir(path);
	bool empty = listing;

	for (const struct dirent *entry; empty && (entry = readdir(listing));)
		empty = !strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
			!strcmp(entry->d_name, "lost+found") ||
			!strcmp(entry->d_name, FORMAT_FILE DRAFT_SUFFIX);
	if (listing)
		closedir(listing);
	return empty;
}

static int check_format(int fd, const char *path, unsigned int node, struct error *error)
{
	char expected[FORMAT_LINE_BYTES], found[FORMAT_LINE_BYTES];
	int result = read_line(fd, FORMAT_FILE, found);

	snprintf(expected, sizeof(expected), "SwitchFS chunks, version %d, of data%u",
		 FORMAT_VERSION, node);
	if (!result && strcmp(found, expected) != 0)
		return error_set(error, EINVAL, "%s: holds \"%s\", but this node needs \"%s\"",
				 path, found, expected);
	if (result == -ENOENT && !is_empty(path))
		return error_set(error, ENOTEMPTY,
				 "%s: is not a data node's store; name an empty directory", path);
	if (result == -ENOENT)
		result = write_line(fd, FORMAT_FILE, expected);
	return result ? error_errno(error, -result, "%s/" FORMAT_FILE, path) : 0;
}

int format_claim(const char *path, unsigned int node, struct error *error)
{
	int fd = directory_claim(path, error);
	int result = fd < 0 ? 0 : check_format(fd, path, node, error);

	if (result)
		close(fd);
	return result ?: fd;
}

int format_read_boot(uint64_t *boot, struct error *error)
{
	char line[FORMAT_LINE_BYTES];
	int result = read_line(AT_FDCWD, BOOT_ID_PATH, line);

	*boot = XXH3_64bits(line, strlen(line));
	return result ? error_errno(error, -result, BOOT_ID_PATH) : 0;
}

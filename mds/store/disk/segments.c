/* System calls on segment files. */
#include "mds/store/disk/segments.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define UNFINISHED "next-journal"

struct path {
	char text[48];
};

static struct path path_of(uint64_t number)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), SEGMENT_PATH, ".", number);
	return path;
}

static int last_error(void)
{
	return errno == EDQUOT ? -ENOSPC : -errno;
}

void segments_close(struct segments *segments)
{
	if (segments->open_fd >= 0)
		close(segments->open_fd);
	segments->open_fd = -1;
}

int segments_fd(struct segments *segments, uint64_t number)
{
	if (segments->open_fd >= 0 && segments->open_number == number)
		return segments->open_fd;
	segments_close(segments);
	segments->open_number = number;
	segments->open_fd =
		openat(segments->directory_fd, path_of(number).text, O_RDWR | O_CLOEXEC);
	return segments->open_fd < 0 ? last_error() : segments->open_fd;
}

static int is_segment(const struct dirent *entry)
{
	const char *digits = entry->d_name + strlen(SEGMENT_PREFIX);

	return !strncmp(entry->d_name, SEGMENT_PREFIX, strlen(SEGMENT_PREFIX)) &&
	       !strcmp(path_of(strtoull(digits, NULL, 10)).text + strlen("./"), entry->d_name);
}

int segments_list(const struct segments *segments, uint64_t *numbers, size_t max)
{
	struct dirent **entries;
	int count = scandirat(segments->directory_fd, ".", &entries, is_segment, versionsort);

	if (count < 0)
		return last_error();
	for (size_t i = 0; i < (size_t)count; i++) {
		struct dirent *newest = entries[count - 1 - i];

		if (i < max)
			numbers[i] = strtoull(newest->d_name + strlen(SEGMENT_PREFIX), NULL, 10);
		free(newest);
	}
	free(entries);
	return (int)min_u64(count, max);
}

static int write_all(int fd, uint64_t offset, struct bytes data)
{
	for (size_t done = 0; done < data.size;) {
		ssize_t size =
			pwrite(fd, (const char *)data.data + done, data.size - done, offset + done);

		if (size < 0 && errno != EINTR)
			return last_error();
		done += size < 0 ? 0 : size;
	}
	return 0;
}

uint64_t segments_free_bytes(const struct segments *segments)
{
	struct statvfs space;

	if (fstatvfs(segments->directory_fd, &space) || !space.f_blocks)
		return UINT64_MAX;
	return (geteuid() ? space.f_bavail : space.f_bfree) * space.f_frsize;
}

static int reserve(const struct segments *segments, int fd, uint64_t offset, uint64_t size)
{
	if (!TEMP_FAILURE_RETRY(fallocate(fd, FALLOC_FL_KEEP_SIZE, offset, size)))
		return 0;
	if (errno == EOPNOTSUPP)
		return segments_free_bytes(segments) >= size ? 0 : -ENOSPC;
	return last_error();
}

int segments_sync(int fd)
{
	int result;

	if (!fdatasync(fd))
		return 0;
	result = last_error();
	/* Linux keeps the pages that it failed to write, as clean. A restart must not trust them.
	 */
	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	return result;
}

int segments_create(struct segments *segments, uint64_t number, struct bytes head,
		    uint64_t reserve_bytes)
{
	int directory = segments->directory_fd;
	int fd = openat(directory, UNFINISHED, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	int result;

	if (fd < 0)
		return last_error();
	result = reserve(segments, fd, 0, reserve_bytes);
	if (!result)
		result = write_all(fd, 0, head);
	if (!result)
		result = segments_sync(fd);
	close(fd);
	if (!result && renameat(directory, UNFINISHED, directory, path_of(number).text))
		result = last_error();
	if (result) {
		unlinkat(directory, UNFINISHED, 0);
		return result;
	}
	/* The segment may now outlast a crash, so this failure is never one to carry on from. */
	return fsync(directory) ? -EIO : 0;
}

int64_t segments_size(struct segments *segments, uint64_t number)
{
	int fd = segments_fd(segments, number);
	struct stat status;

	if (fd < 0)
		return fd;
	return fstat(fd, &status) ? last_error() : status.st_size;
}

int segments_read(struct segments *segments, uint64_t number, uint64_t offset, void *out,
		  size_t size)
{
	int fd = segments_fd(segments, number);

	if (fd < 0)
		return fd;
	for (size_t done = 0; done < size;) {
		ssize_t got = TEMP_FAILURE_RETRY(
			pread(fd, (char *)out + done, size - done, offset + done));

		if (got <= 0)
			return got ? last_error() : -EIO;
		done += got;
	}
	return 0;
}

int segments_write(struct segments *segments, uint64_t number, uint64_t offset, struct bytes data)
{
	int fd = segments_fd(segments, number);

	return fd < 0 ? fd : write_all(fd, offset, data);
}

int segments_reserve(struct segments *segments, uint64_t number, uint64_t offset, uint64_t size)
{
	int fd = segments_fd(segments, number);

	return fd < 0 ? fd : reserve(segments, fd, offset, size);
}

int segments_truncate(struct segments *segments, uint64_t number, uint64_t size)
{
	int fd = segments_fd(segments, number);

	if (fd < 0)
		return fd;
	return ftruncate(fd, size) ? last_error() : 0;
}

int segments_remove(const struct segments *segments, uint64_t number)
{
	if (unlinkat(segments->directory_fd, path_of(number).text, 0) && errno != ENOENT)
		return last_error();
	return 0;
}

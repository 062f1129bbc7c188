/* The library's open files: blocking calls on top of client/data/file.h. */
#include "client/data/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "client/connection.h"
#include "client/waiter.h"

#define FIRST_LOCK_PAUSE_US US_PER_MS
#define LAST_LOCK_PAUSE_US (100 * US_PER_MS)

struct switchfs_file {
	struct switchfs *fs;
	struct open_file *open;
	int flags;
	bool has_locked[2]; /* by is_flock */
};

static uint8_t wire_flags(int flags)
{
	return ((flags & O_ACCMODE) != O_WRONLY ? OPEN_READ : 0) |
	       ((flags & O_ACCMODE) != O_RDONLY ? OPEN_WRITE : 0) |
	       (flags & O_CREAT ? OPEN_CREATE : 0) | (flags & O_EXCL ? OPEN_EXCLUSIVE : 0) |
	       (flags & O_TRUNC ? OPEN_TRUNCATE : 0);
}

static bool may_read(const struct switchfs_file *file)
{
	return wire_flags(file->flags) & OPEN_READ;
}

static bool may_write(const struct switchfs_file *file)
{
	return wire_flags(file->flags) & OPEN_WRITE;
}

static int truncate_to(struct switchfs_file *file, uint64_t size)
{
	struct waiter waiter = {0};

	file_truncate(file->open, size, waiter_wake, &waiter);
	return waiter_wait(&waiter, file->fs);
}

static int open_path(struct switchfs_file *file, const char *path, uint32_t mode)
{
	struct job job;

	job_init(file->fs, &job, OP_OPEN, path);
	job.operation.follows = !(file->flags & O_NOFOLLOW);
	job.operation.request.flags = wire_flags(file->flags);
	job.operation.request.mode = mode & MODE_PERMISSIONS;
	return job_run(&job)
		       ?: file_open(file->fs, &job.reply, job.operation.step.directory,
				    &job.operation.user, &file->open);
}

int switchfs_open(struct switchfs *fs, const char *path, int flags, uint32_t mode,
		  struct switchfs_file **opened)
{
	if (!path || (flags & O_ACCMODE) == O_ACCMODE ||
	    (flags & ~(O_ACCMODE | O_CREAT | O_EXCL | O_TRUNC | O_APPEND | O_NOFOLLOW | O_CLOEXEC)))
		return -EINVAL;

	struct switchfs_file *file = malloc(sizeof(*file));

	if (!file)
		return -ENOMEM;
	*file = (struct switchfs_file){.fs = fs, .flags = flags};

	int result = connection_keep_lease(fs) ?: open_path(file, path, mode);

	if (result) {
		free(file);
		return result;
	}
	if ((flags & O_TRUNC) && file_attributes(file->open)->size)
		result = truncate_to(file, 0);
	if (result)
		switchfs_close(file);
	else
		*opened = file;
	return result;
}

int switchfs_fstat(struct switchfs_file *file, struct switchfs_stat *stat)
{
	struct job job;

	job_init(file->fs, &job, OP_GETATTR, NULL);
	job.operation.at.handle = *file_handle(file->open);
	if (job_run(&job))
		return job.result;
	stat_from_attributes(stat, &job.reply.attributes);
	return 0;
}

/* What has been moved counts, as with read(2) and write(2); the next call meets the error. */
static int64_t count_or_error(size_t count, int result)
{
	return count ? (int64_t)count : result;
}

int64_t switchfs_pread(struct switchfs_file *file, void *buffer, size_t size, uint64_t offset)
{
	struct switchfs_stat stat;

	if (!may_read(file))
		return -EBADF;
	if (offset > INT64_MAX || size > INT64_MAX)
		return -EINVAL;

	/* Before it reports the end of the file, it looks whether that has moved. */
	int result = size && offset >= file_attributes(file->open)->size
			     ? switchfs_fstat(file, &stat)
			     : 0;
	size_t count = 0;

	for (bool more = true; more && !result && count < size;) {
		struct waiter waiter = {.buffer = (uint8_t *)buffer + count};
		size_t part = min_u64(size - count, FILE_MAX_IO_BYTES);

		file_read(file->open, offset + count, part, waiter_wake, &waiter);
		result = waiter_wait(&waiter, file->fs);
		count += waiter.size;
		more = waiter.size == part;
	}
	return result ? result : (int64_t)count;
}

static int64_t write_all(struct switchfs_file *file, struct bytes data, uint64_t offset,
			 bool appends)
{
	size_t count = 0;
	int result = may_write(file) ? 0 : -EBADF;

	while (!result && count < data.size) {
		struct bytes part = {(const uint8_t *)data.data + count,
				     min_u64(data.size - count, FILE_MAX_IO_BYTES)};
		struct waiter waiter = {0};

		if (appends)
			file_append(file->open, part, waiter_wake, &waiter);
		else
			file_write(file->open, offset + count, part, waiter_wake, &waiter);
		result = waiter_wait(&waiter, file->fs);
		count += result ? 0 : part.size;
	}
	return count_or_error(count, result);
}

int64_t switchfs_pwrite(struct switchfs_file *file, const void *data, size_t size, uint64_t offset)
{
	if (offset > INT64_MAX || size > INT64_MAX)
		return -EINVAL;
	return write_all(file, (struct bytes){data, size}, offset, file->flags & O_APPEND);
}

int64_t switchfs_append(struct switchfs_file *file, const void *data, size_t size)
{
	return size > INT64_MAX ? -EINVAL : write_all(file, (struct bytes){data, size}, 0, true);
}

int switchfs_ftruncate(struct switchfs_file *file, uint64_t size)
{
	return may_write(file) && size <= INT64_MAX ? truncate_to(file, size) : -EINVAL;
}

int switchfs_fallocate(struct switchfs_file *file, int mode, uint64_t offset, uint64_t size)
{
	struct waiter waiter = {0};

	if (!may_write(file))
		return -EBADF;
	file_allocate(file->open, mode, offset, size, waiter_wake, &waiter);
	return waiter_wait(&waiter, file->fs);
}

int switchfs_fsync(struct switchfs_file *file)
{
	struct waiter waiter = {0};

	file_fsync(file->open, waiter_wake, &waiter);
	return waiter_wait(&waiter, file->fs);
}

int switchfs_statfs(struct switchfs *fs, struct switchfs_statfs *statfs)
{
	struct waiter waiter = {.statfs = statfs};

	files_statfs(fs, waiter_wake, &waiter);
	return waiter_wait(&waiter, fs);
}

/* A test replaces the lock with the one in the way. */
static int run_lock(struct switchfs_file *file, struct lock *lock, int command)
{
	lock->owner = (uintptr_t)file;
	lock->pid = getpid();
	file->has_locked[lock->is_flock] |=
		command != SWITCHFS_LOCK_TEST && lock->type != LOCK_NONE;

	for (uint64_t pause_us = FIRST_LOCK_PAUSE_US;;
	     pause_us = min_u64(2 * pause_us, LAST_LOCK_PAUSE_US)) {
		struct waiter waiter = {0};

		file_lock(file->open, lock, command == SWITCHFS_LOCK_TEST, waiter_wake, &waiter);

		int result = waiter_wait(&waiter, file->fs);

		if (!result && command == SWITCHFS_LOCK_TEST)
			*lock = waiter.lock;
		if (result != -EAGAIN || command != SWITCHFS_LOCK_WAIT)
			return result;
		if (waiter.was_interrupted || connection_pause(file->fs, pause_us))
			return -EINTR;
	}
}

int switchfs_flock(struct switchfs_file *file, int operation)
{
	int action = operation & ~LOCK_NB;
	struct lock lock = {.end = INT64_MAX, .is_flock = true};

	if (action != LOCK_SH && action != LOCK_EX && action != LOCK_UN)
		return -EINVAL;
	if (action != LOCK_UN)
		lock.type = action == LOCK_SH ? LOCK_SHARED : LOCK_EXCLUSIVE;
	return run_lock(file, &lock, operation & LOCK_NB ? SWITCHFS_LOCK_TRY : SWITCHFS_LOCK_WAIT);
}

static int check_lock(const struct switchfs_file *file, int command,
		      const struct switchfs_lock *range)
{
	if (command < SWITCHFS_LOCK_TRY || command > SWITCHFS_LOCK_TEST ||
	    range->start > INT64_MAX ||
	    (range->type != F_RDLCK && range->type != F_WRLCK && range->type != F_UNLCK))
		return -EINVAL;
	if (range->length && range->length - 1 > INT64_MAX - range->start)
		return -EOVERFLOW;
	if (command == SWITCHFS_LOCK_TEST || range->type == F_UNLCK)
		return 0;
	return (range->type == F_RDLCK ? may_read(file) : may_write(file)) ? 0 : -EBADF;
}

int switchfs_lock(struct switchfs_file *file, int command, struct switchfs_lock *range)
{
	struct lock lock = {.start = range->start,
			    .end = range->length ? range->start + range->length - 1 : INT64_MAX};

	if (range->type != F_UNLCK)
		lock.type = range->type == F_RDLCK ? LOCK_SHARED : LOCK_EXCLUSIVE;

	int result = check_lock(file, command, range) ?: run_lock(file, &lock, command);

	if (result || command != SWITCHFS_LOCK_TEST)
		return result;
	if (lock.type == LOCK_NONE)
		range->type = F_UNLCK;
	else
		*range = (struct switchfs_lock){
			lock.start, lock.end >= INT64_MAX ? 0 : lock.end - lock.start + 1,
			lock.type == LOCK_SHARED ? F_RDLCK : F_WRLCK, lock.pid};
	return 0;
}

int switchfs_close(struct switchfs_file *file)
{
	struct waiter waiter = {0};
	int unlocked = 0;

	/* The worker would keep them for as long as the connection has another open of the file. */
	for (int is_flock = 0; is_flock <= 1; is_flock++)
		if (file->has_locked[is_flock] && !unlocked)
			unlocked = run_lock(file,
					    &(struct lock){.end = INT64_MAX, .is_flock = is_flock},
					    SWITCHFS_LOCK_TRY);
	file_close(file->open, waiter_wake, &waiter);

	int result = waiter_wait(&waiter, file->fs);

	free(file);
	return result ?: unlocked;
}

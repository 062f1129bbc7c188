/* Puts segment files, tables and background jobs behind struct disk_ops. */
#include "mds/store/disk/file_disk.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/io/directory.h"
#include "mds/store/disk/background.h"
#include "mds/store/disk/segments.h"
#include "mds/store/disk/tables.h"

#define WRITE_BACK_NICENESS 4
#define RETRY_DELAY_US (100 * US_PER_MS)

struct file_disk {
	struct disk disk, kept;
	char path[DIRECTORY_PATH_BYTES];
	struct segments segments;
	struct tables *tables;
	int event_fd;

	struct background *sync;
	int sync_fd; /* its own copy, or -errno */

	struct background *write_back;
	struct write_back work;
	struct error write_back_error;
	atomic_bool stopping;
	bool was_full;
};

static struct file_disk *of(const struct disk *disk)
{
	return container_of(disk, struct file_disk, disk);
}

static int list(struct disk *disk, uint64_t *numbers, size_t max)
{
	return segments_list(&of(disk)->segments, numbers, max);
}

static int create(struct disk *disk, uint64_t number, struct bytes head, uint64_t reserve_bytes)
{
	return segments_create(&of(disk)->segments, number, head, reserve_bytes);
}

static int64_t size_of(struct disk *disk, uint64_t number)
{
	return segments_size(&of(disk)->segments, number);
}

static int read_range(struct disk *disk, uint64_t number, uint64_t offset, void *out, size_t size)
{
	return segments_read(&of(disk)->segments, number, offset, out, size);
}

static int write_range(struct disk *disk, uint64_t number, uint64_t offset, struct bytes data)
{
	return segments_write(&of(disk)->segments, number, offset, data);
}

static int reserve(struct disk *disk, uint64_t number, uint64_t offset, uint64_t size)
{
	return segments_reserve(&of(disk)->segments, number, offset, size);
}

static int truncate_to(struct disk *disk, uint64_t number, uint64_t size)
{
	return segments_truncate(&of(disk)->segments, number, size);
}

/* Linux reports a failed write to one sync only, and the background one may have got it. */
static int sync_now(struct disk *disk, uint64_t number)
{
	int result = background_wait(of(disk)->sync), fd;

	if (result)
		return result;
	fd = segments_fd(&of(disk)->segments, number);
	return fd < 0 ? fd : segments_sync(fd);
}

static int run_sync(void *context)
{
	int fd = ((struct file_disk *)context)->sync_fd, result;

	if (fd < 0)
		return fd;
	result = segments_sync(fd);
	close(fd);
	return result;
}

static void sync_start(struct disk *disk, uint64_t number)
{
	struct file_disk *file = of(disk);

	file->sync_fd = segments_fd(&file->segments, number);
	if (file->sync_fd >= 0 && (file->sync_fd = fcntl(file->sync_fd, F_DUPFD_CLOEXEC, 0)) < 0)
		file->sync_fd = -errno;
	background_start(file->sync);
}

static int remove_segment(struct disk *disk, uint64_t number)
{
	return segments_remove(&of(disk)->segments, number);
}

static bool has_room(struct disk *disk, uint64_t size)
{
	return segments_free_bytes(&of(disk)->segments) >= size;
}

static int64_t first_segment(struct disk *disk)
{
	return tables_first_segment(of(disk)->tables);
}

static int format(struct disk *disk)
{
	struct file_disk *file = of(disk);
	int result;

	tables_before_write(file->tables, segments_free_bytes(&file->segments));
	result = tables_write(file->tables, &(struct write_back){0}, &file->stopping,
			      &file->write_back_error);
	tables_after_write(file->tables);
	return result;
}

static int get(struct disk *disk, uint8_t kind, struct bytes key, uint8_t out[RECORD_MAX_BYTES])
{
	return tables_get(of(disk)->tables, kind, key, out);
}

static void expect(struct disk *disk, struct bytes key)
{
	tables_expect(of(disk)->tables, key);
}

static int scan(struct disk *disk, uint8_t kind, struct bytes first, struct bytes limit,
		table_visit_fn *visit, void *context)
{
	return tables_scan(of(disk)->tables, kind, first, limit, visit, context);
}

static int get_kept(struct disk *kept, uint8_t kind, struct bytes key,
		    uint8_t out[RECORD_MAX_BYTES])
{
	return tables_get_kept(container_of(kept, struct file_disk, kept)->tables, kind, key, out);
}

static int scan_kept(struct disk *kept, uint8_t kind, struct bytes first, struct bytes limit,
		     table_visit_fn *visit, void *context)
{
	return tables_scan_kept(container_of(kept, struct file_disk, kept)->tables, kind, first,
				limit, visit, context);
}

static struct disk *keep(struct disk *disk)
{
	static const struct disk_ops kept_ops = {.get = get_kept, .scan = scan_kept};

	tables_keep(of(disk)->tables);
	of(disk)->kept = (struct disk){&kept_ops, .name = disk->name};
	return &of(disk)->kept;
}

static void forget(struct disk *disk)
{
	tables_forget(of(disk)->tables);
}

static int run_write_back(void *context)
{
	struct file_disk *file = context;
	int result =
		tables_write(file->tables, &file->work, &file->stopping, &file->write_back_error);

	if (result == -ENOSPC) {
		if (!file->was_full)
			log_warning("%s: updates wait for disk space: %s", file->path,
				    file->write_back_error.text);
		file->was_full = true;
		usleep(RETRY_DELAY_US);
	}
	if (result)
		return result;
	if (file->was_full)
		log_info("%s: there is disk space again", file->path);
	file->was_full = false;
	result = segments_remove(&file->segments, file->work.segment);
	if (result)
		error_errno(&file->write_back_error, -result, SEGMENT_PATH, "..",
			    file->work.segment);
	return result;
}

static void write_back_start(struct disk *disk, const struct write_back *work)
{
	struct file_disk *file = of(disk);

	/* The last close of a removed segment is slow, and must fall to the background. */
	if (file->segments.open_number == work->segment)
		segments_close(&file->segments);
	file->work = *work;
	tables_before_write(file->tables, segments_free_bytes(&file->segments));
	background_start(file->write_back);
}

static void poll_events(struct disk *disk, struct disk_events *events)
{
	struct file_disk *file = of(disk);

	events->synced = background_take_result(file->sync, &events->sync_result);
	events->written_back = background_take_result(file->write_back, &events->write_back_result);
	events->write_back_error = file->write_back_error.text;
	if (events->written_back)
		tables_after_write(file->tables);
}

static void stop(struct disk *disk)
{
	struct file_disk *file = of(disk);
	struct disk_events events;

	file->stopping = true;
	background_wait(file->sync);
	background_wait(file->write_back);
	file->stopping = false;
	poll_events(disk, &events);
	segments_close(&file->segments);
}

static const struct disk_ops ops = {
	.list = list,
	.create = create,
	.size = size_of,
	.read = read_range,
	.write = write_range,
	.reserve = reserve,
	.truncate = truncate_to,
	.sync = sync_now,
	.sync_start = sync_start,
	.remove = remove_segment,
	.has_room = has_room,
	.first_segment = first_segment,
	.format = format,
	.get = get,
	.expect = expect,
	.scan = scan,
	.write_back_start = write_back_start,
	.keep = keep,
	.forget = forget,
	.poll = poll_events,
	.stop = stop,
};

/* RocksDB would make new tables over damaged ones, so it may only where there is no journal. */
static int open_tables(struct file_disk *file, uint64_t memory_bytes, struct error *error)
{
	char path[DIRECTORY_PATH_BYTES + sizeof("/tables")];
	uint64_t number;
	int count = list(&file->disk, &number, 1);

	if (count < 0)
		return error_errno(error, -count, "%s", file->path);
	snprintf(path, sizeof(path), "%s/tables", file->path);
	if (count && access(path, F_OK) && errno == ENOENT)
		return error_set(error, EBADMSG, "%s: missing; restore the store from a copy",
				 path);
	return tables_open(&file->tables, path, !count, memory_bytes, error);
}

static int start_jobs(struct file_disk *file, struct error *error)
{
	int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), result = fd < 0 ? -errno : 0;

	file->event_fd = fd;
	if (!result)
		result = background_new(
			&file->sync, &(struct background_options){"sync", 0, fd, run_sync, file});
	if (!result)
		result = background_new(&file->write_back,
					&(struct background_options){"write-back",
								     WRITE_BACK_NICENESS, fd,
								     run_write_back, file});
	return result ? error_errno(error, -result, "%s: background threads", file->path) : 0;
}

int file_disk_open(struct disk **disk, const char *path, uint64_t memory_bytes, struct error *error)
{
	int fd = directory_claim(path, error), result;
	struct file_disk *file;

	if (fd < 0)
		return fd;
	file = must_alloc(sizeof(*file));
	snprintf(file->path, sizeof(file->path), "%s", path);
	file->disk = (struct disk){&ops, .name = file->path};
	file->segments = (struct segments){.directory_fd = fd, .open_fd = -1};
	result = start_jobs(file, error);
	if (!result)
		result = open_tables(file, memory_bytes, error);
	if (result)
		file_disk_close(&file->disk);
	else
		*disk = &file->disk;
	return result;
}

void file_disk_close(struct disk *disk)
{
	struct file_disk *file = of(disk);

	background_free(file->sync);
	background_free(file->write_back);
	tables_close(file->tables);
	segments_close(&file->segments);
	close(file->segments.directory_fd);
	if (file->event_fd >= 0)
		close(file->event_fd);
	free(file);
}

int file_disk_event_fd(const struct disk *disk)
{
	return of(disk)->event_fd;
}

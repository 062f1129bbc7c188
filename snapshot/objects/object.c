/* Reads parts of a large object, through a sparse local copy if it is remote. */
#include "snapshot/objects/object.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/io/scratch.h"

#define PART_BYTES MIB
#define REMOTE_MAX_BYTES (5 * MIB * MIB) /* S3's own limit */

const char *object_name(char name[OBJECT_NAME_BYTES], struct object_id id)
{
	snprintf(name, OBJECT_NAME_BYTES, RUNS_FOLDER "/" ID_FORMAT "/" ID_FORMAT "%s", id.run,
		 id.number, id.number < FIRST_DATA_NUMBER ? ".sst" : "");
	return name;
}

/* A store's files may be anybody's: a symlink would lead out of it, and a FIFO would hang. */
int file_open_plain(const char *path, int flags, uint64_t *size_bytes)
{
	int fd = open(path, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
	struct stat status;

	if (fd < 0)
		return -errno;
	if (fstat(fd, &status) || !S_ISREG(status.st_mode)) {
		close(fd);
		return -EBADMSG;
	}
	*size_bytes = status.st_size;
	return fd;
}

int file_read_all(int fd, void *out, size_t size, uint64_t offset)
{
	for (size_t done = 0; done < size;) {
		ssize_t got = pread(fd, (char *)out + done, size - done, (off_t)(offset + done));

		if (got <= 0)
			return got ? -errno : -EBADMSG;
		done += got;
	}
	return 0;
}

int file_write_all(int fd, struct bytes data, uint64_t offset)
{
	for (size_t done = 0; done < data.size;) {
		ssize_t put = pwrite(fd, (const char *)data.data + done, data.size - done,
				     (off_t)(offset + done));

		if (put <= 0)
			return put ? -errno : -EIO;
		done += put;
	}
	return 0;
}

int object_is_damaged(const struct object *object, const char *how, struct error *error)
{
	char name[OBJECT_NAME_BYTES];

	return error_set(error, EBADMSG, "%s/%s is damaged: %s", object->store->location,
			 object_name(name, object->id), how);
}

int object_open(struct object *object, const struct run *run, struct object_id id,
		uint64_t size_bytes, struct error *error)
{
	char name[OBJECT_NAME_BYTES], path[PATH_MAX];
	uint64_t found_bytes = 0;

	*object = (struct object){stores_find(&run->stores, id.store, error), id, size_bytes,
				  .fd = -1};
	if (!object->store)
		return -ENXIO;
	if (id.run != run->id && !store_is_local(object->store)) {
		if (size_bytes > REMOTE_MAX_BYTES)
			return object_is_damaged(object, "no object can be that large", error);
		object->fd = scratch_open();
		if (object->fd < 0)
			return scratch_error(error, -object->fd);
		object->is_fetched = must_alloc(size_bytes / PART_BYTES + 1);
		return 0;
	}
	if (id.run == run->id)
		run_file(path, run, id.number);
	else
		snprintf(path, sizeof(path), "%s/%s", object->store->location,
			 object_name(name, id));
	object->fd = file_open_plain(path, O_RDONLY, &found_bytes);
	if (object->fd < 0)
		return error_errno(error, -object->fd, "%s", path);
	if (found_bytes == size_bytes)
		return 0;
	object_close(object);
	return object_is_damaged(object, "it has another size than it was stored with", error);
}

static int fetch(struct object *object, uint64_t part, struct error *error)
{
	size_t size = min_u64(object->size_bytes - part * PART_BYTES, PART_BYTES);
	char name[OBJECT_NAME_BYTES];
	struct buffer content;
	int result = object->store->ops->download(object->store, object_name(name, object->id),
						  part * PART_BYTES, size, &content, error);

	if (result)
		return result;
	if (content.size != size)
		result = object_is_damaged(object, "it is cut short", error);
	else if ((result = file_write_all(object->fd, (struct bytes){content.data, size},
					  part * PART_BYTES)))
		scratch_error(error, -result);
	object->is_fetched[part] = !result;
	free(content.data);
	return result;
}

int object_read(struct object *object, void *out, size_t size, uint64_t offset, struct error *error)
{
	char name[OBJECT_NAME_BYTES];
	int result = 0;

	if (offset > object->size_bytes || size > object->size_bytes - offset)
		return object_is_damaged(object, "it points past its own end", error);
	for (uint64_t part = offset / PART_BYTES;
	     object->is_fetched && !result && part * PART_BYTES < offset + size; part++)
		result = object->is_fetched[part] ? 0 : fetch(object, part, error);
	if (result)
		return result;
	result = file_read_all(object->fd, out, size, offset);
	return result ? error_errno(error, -result, "%s/%s", object->store->location,
				    object_name(name, object->id))
		      : 0;
}

void object_close(struct object *object)
{
	if (object->fd >= 0)
		close(object->fd);
	free(object->is_fetched);
	object->is_fetched = NULL;
	object->fd = -1;
}

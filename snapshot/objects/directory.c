/* A store in a directory, which may be on a shared file system that has hard links. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "snapshot/objects/object.h"

static const char *path_of(char path[PATH_MAX], const struct object_store *store, const char *name)
{
	snprintf(path, PATH_MAX, "%s/%s", store->location, name);
	return path;
}

int folder_make(const char *path, unsigned int mode)
{
	if (mkdir(path, mode))
		return errno == EEXIST ? 0 : -errno;
	return chmod(path, mode) ? -errno : 0;
}

static int get(struct object_store *store, const char *name, size_t max_bytes,
	       struct buffer *content, struct error *error)
{
	char path[PATH_MAX];
	uint64_t size = 0;
	int fd = file_open_plain(path_of(path, store, name), O_RDONLY, &size);

	if (fd < 0)
		return error_errno(error, -fd, "%s", path);

	int result = size > max_bytes ? -EFBIG : 0;

	if (!result) {
		*content = (struct buffer){must_alloc(size + 1), size};
		result = file_read_all(fd, content->data, size, 0);
		if (result)
			free(content->data);
	}
	close(fd);
	return result ? error_errno(error, -result, "%s", path) : 0;
}

static int sync_folder(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int result = fd < 0 || fsync(fd) ? -errno : 0;

	if (fd >= 0)
		close(fd);
	return result;
}

static int write_new(const char *path, unsigned int mode, struct bytes content)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

	if (fd < 0)
		return -errno;

	int result = file_write_all(fd, content, 0);

	if (!result && (fchmod(fd, mode & 0666) || fsync(fd)))
		result = -errno;
	close(fd);
	return result;
}

static int put(struct object_store *store, const char *name, struct bytes content, bool is_new,
	       struct error *error)
{
	char path[PATH_MAX], folder[PATH_MAX], draft[PATH_MAX + 32];

	path_of(path, store, name);
	*strrchr((char *)path_of(folder, store, name), '/') = '\0';
	snprintf(draft, sizeof(draft), "%s/." ID_FORMAT, folder, id_random());

	int result = write_new(draft, store->mode, content);

	if (result == -ENOENT)
		result = folder_make(folder, store->mode)
				 ?: sync_folder(store->location)
					    ?: write_new(draft, store->mode, content);
	if (!result && (is_new ? link(draft, path) : rename(draft, path)))
		result = -errno;
	unlink(draft);
	result = result ?: sync_folder(folder);
	return result ? error_errno(error, -result, "%s", path) : 0;
}

static int remove_object(struct object_store *store, const char *name, struct error *error)
{
	char path[PATH_MAX];

	if (remove(path_of(path, store, name)) && errno != ENOENT && errno != ENOTEMPTY)
		return error_errno(error, errno, "%s", path);
	/* A name must not come back when what it stood for has been freed. */
	*strrchr(path, '/') = '\0';
	if (strncmp(name, RUNS_FOLDER "/", sizeof(RUNS_FOLDER)))
		sync_folder(path);
	return 0;
}

struct listing {
	object_visit_fn *visit;
	void *context;
	struct error *error;
};

/* It goes one level down, and gives a folder there as "NAME/" after what is in it. */
static int list_folder(const struct listing *listing, const char *path, const char *prefix)
{
	DIR *folder = opendir(path);
	int result = 0;

	if (!folder)
		return errno == ENOENT ? 0 : error_errno(listing->error, errno, "%s", path);
	for (const struct dirent *entry; !result && (errno = 0, entry = readdir(folder));) {
		char name[2 * NAME_MAX + 2], inner[PATH_MAX];
		struct stat status;

		if (entry->d_name[0] == '.' ||
		    fstatat(dirfd(folder), entry->d_name, &status, AT_SYMLINK_NOFOLLOW))
			continue;

		bool is_folder = S_ISDIR(status.st_mode) && !*prefix;

		snprintf(name, sizeof(name), "%s%s%s", prefix, entry->d_name, is_folder ? "/" : "");
		snprintf(inner, sizeof(inner), "%s/%s", path, entry->d_name);
		if (is_folder)
			result = list_folder(listing, inner, name);
		result = result
				 ?: listing->visit(listing->context, name,
						   is_folder ? 0 : status.st_size);
	}
	if (!result && errno)
		result = error_errno(listing->error, errno, "%s", path);
	closedir(folder);
	return result;
}

static int list(struct object_store *store, const char *folder, object_visit_fn *visit,
		void *context, struct error *error)
{
	char path[PATH_MAX];

	return list_folder(&(struct listing){visit, context, error}, path_of(path, store, folder),
			   "");
}

static void close_store(struct object_store *store)
{
	free(store);
}

int directory_store_open(struct object_store **opened, const char *path, bool creates,
			 struct error *error)
{
	static const struct object_ops ops = {get, put, remove_object, list, .close = close_store};
	char whole[PATH_MAX];
	struct stat status;

	if ((creates && mkdir(path, 0700) && errno != EEXIST) || !realpath(path, whole) ||
	    stat(whole, &status))
		return error_errno(error, errno, "%s", path);
	if (!S_ISDIR(status.st_mode) || strlen(whole) >= STORE_LOCATION_BYTES)
		return error_errno(error, S_ISDIR(status.st_mode) ? ENAMETOOLONG : ENOTDIR, "%s",
				   path);
	*opened = must_alloc(sizeof(**opened));
	(*opened)->ops = &ops;
	(*opened)->mode = status.st_mode & (S_ISGID | 0777);
	memcpy((*opened)->location, whole, strlen(whole) + 1);
	return 0;
}

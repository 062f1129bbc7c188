/* A run's local directory, and the way from there into the store. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/io/scratch.h"
#include "snapshot/objects/object.h"

static struct object_store *home_of(const struct run *run)
{
	return run->stores.all[0];
}

int run_open(struct run *run, const char *locations, bool creates, struct error *error)
{
	int result = stores_open(&run->stores, locations, creates, error);

	if (result)
		return result;
	run->id = id_random();
	if (store_is_local(home_of(run)))
		snprintf(run->directory, sizeof(run->directory), "%s/" RUNS_FOLDER "/" ID_FORMAT,
			 home_of(run)->location, run->id);
	else
		snprintf(run->directory, sizeof(run->directory), "%.1000s/switchfs-" ID_FORMAT,
			 scratch_directory(), run->id);
	return 0;
}

int run_note_damage(struct run *run, const struct error *error)
{
	if (!atomic_exchange(&run->is_damaged, true)) {
		run->damage = *error;
		log_error("%s", error->text);
	}
	return -EIO;
}

int run_make_directory(const struct run *run, struct error *error)
{
	unsigned int mode = home_of(run)->mode;
	int result = folder_make(run->directory, mode);

	if (result == -ENOENT && store_is_local(home_of(run))) {
		char runs[PATH_MAX];

		snprintf(runs, sizeof(runs), "%s/" RUNS_FOLDER, home_of(run)->location);
		result = folder_make(runs, mode) ?: folder_make(run->directory, mode);
	}
	return result ? error_errno(error, -result, "%s", run->directory) : 0;
}

struct object_id run_object(const struct run *run, uint64_t number)
{
	return (struct object_id){home_of(run)->id, run->id, number};
}

const char *run_file(char path[PATH_MAX], const struct run *run, uint64_t number)
{
	char name[OBJECT_NAME_BYTES];

	snprintf(path, PATH_MAX, "%s%s", run->directory,
		 strrchr(object_name(name, run_object(run, number)), '/'));
	return path;
}

void run_remove(const struct run *run, uint64_t number)
{
	char path[PATH_MAX];

	unlink(run_file(path, run, number));
}

int run_store(const struct run *run, uint64_t number, struct error *error)
{
	struct object_store *store = home_of(run);
	char name[OBJECT_NAME_BYTES], path[PATH_MAX];
	uint64_t size = 0;

	run_file(path, run, number);
	if (store_is_local(store))
		return chmod(path, store->mode & 0666) ? error_errno(error, errno, "%s", path) : 0;

	int fd = file_open_plain(path, O_RDONLY, &size);

	if (fd < 0)
		return error_errno(error, -fd, "%s", path);

	void *data = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
	int result = data == MAP_FAILED
			     ? error_errno(error, errno, "%s", path)
			     : store->ops->upload(store, object_name(name, run_object(run, number)),
						  (struct bytes){data, size}, error);

	if (data != MAP_FAILED)
		munmap(data, size);
	close(fd);
	return result;
}

/* One call for all: a job may have made millions of files. */
int run_sync(const struct run *run, struct error *error)
{
	if (!store_is_local(home_of(run)))
		return 0;

	int fd = open(home_of(run)->location, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int result = fd < 0 || syncfs(fd) ? error_errno(error, errno, "%s", run->directory) : 0;

	if (fd >= 0)
		close(fd);
	return result;
}

void run_clean(const struct run *run, bool has_published)
{
	bool keeps_objects = has_published && store_is_local(home_of(run));
	DIR *directory = opendir(run->directory);

	if (!directory)
		return;
	for (const struct dirent *entry; (entry = readdir(directory));)
		if (!keeps_objects || !id_parse(entry->d_name, &(uint64_t){0}))
			unlinkat(dirfd(directory), entry->d_name, 0);
	closedir(directory);
	rmdir(run->directory);
}

/* Makes paths and lists directories. */
#include "bench/paths.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define POINTER_BYTES sizeof(struct listing_entry *)

bool path_failure_is_final(int result)
{
	return result == -ETIMEDOUT || result == -EKEYREJECTED;
}

const char *path_failure(const struct switchfs *fs, int result)
{
	return path_failure_is_final(result) && *switchfs_error(fs) ? switchfs_error(fs)
								    : strerror(-result);
}

int path_make(struct switchfs *fs, const char *path, uint32_t mode)
{
	size_t size = strlen(path);
	struct switchfs_stat status;
	char prefix[PATH_MAX];
	int result;

	if (size >= sizeof(prefix))
		return -ENAMETOOLONG;
	for (size_t end = 1; end <= size; end++) {
		bool last = !path[end + strspn(path + end, "/")];

		if (path[end - 1] == '/' || (path[end] && path[end] != '/'))
			continue;
		memcpy(prefix, path, end);
		prefix[end] = '\0';
		result = switchfs_mkdir(fs, prefix, last ? mode : 0755);
		if (result != -EEXIST && (result || last))
			return result;
	}
	result = switchfs_stat(fs, path, &status);
	return result || S_ISDIR(status.mode) ? result : -EEXIST;
}

int path_list(struct switchfs *fs, const char *path, path_visit_fn *visit, void *context)
{
	struct switchfs_dirent entry;
	struct switchfs_dir *directory;
	int result = switchfs_opendir(fs, path, &directory);

	if (result)
		return result;
	do
		result = switchfs_readdir(directory, &entry);
	while (result > 0 && visit(context, &entry));
	switchfs_closedir(directory);
	return result < 0 ? result : 0;
}

void listing_add(struct listing *listing, const char *name, bool is_directory)
{
	size_t size = strlen(name) + 1;
	struct listing_entry *entry = must_alloc(sizeof(*entry) + size);

	entry->is_directory = is_directory;
	memcpy(entry->name, name, size);
	if (!(listing->count & (listing->count - 1)))
		listing->entries =
			must_realloc(listing->entries, (2 * listing->count + 1) * POINTER_BYTES);
	listing->entries[listing->count++] = entry;
}

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct listing_entry *const *)a)->name,
		      (*(struct listing_entry *const *)b)->name);
}

void listing_sort(struct listing *listing)
{
	if (listing->count)
		qsort(listing->entries, listing->count, POINTER_BYTES, compare_names);
}

void listing_free(struct listing *listing)
{
	for (size_t i = 0; i < listing->count; i++)
		free(listing->entries[i]);
	free(listing->entries);
	*listing = (struct listing){0};
}

static bool add_entry(void *context, const struct switchfs_dirent *entry)
{
	listing_add(context, entry->name, S_ISDIR(entry->type));
	return true;
}

int listing_read(struct listing *listing, struct switchfs *fs, const char *path)
{
	int result = path_list(fs, path, add_entry, listing);

	listing_sort(listing);
	return result;
}

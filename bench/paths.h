/* Conveniences on top of the library, for the benchmarks and the command. */
#pragma once

#include "common/base/util.h"
#include "include/switchfs.h"

/* Why a call failed: what switchfs_error() says, where that applies, or else strerror(). */
const char *path_failure(const struct switchfs *fs, int result);

/* Whether further calls would only fail the same way, and slowly. */
bool path_failure_is_final(int result);

/* Like `mkdir -p`. The mode is that of the last directory. */
int path_make(struct switchfs *fs, const char *path, uint32_t mode);

/* Calls visit for each entry until it returns false. */
typedef bool path_visit_fn(void *context, const struct switchfs_dirent *entry);
int path_list(struct switchfs *fs, const char *path, path_visit_fn *visit, void *context);

/* Names, in the order of their bytes once sorted. Start it zeroed. */
struct listing {
	struct listing_entry {
		bool is_directory;
		char name[];
	} * *entries;
	size_t count;
};

void listing_add(struct listing *listing, const char *name, bool is_directory);
void listing_sort(struct listing *listing);
void listing_free(struct listing *listing);

/* Adds a directory's entries, and sorts. */
int listing_read(struct listing *listing, struct switchfs *fs, const char *path);

/* The calls that a copy needs, on a cluster or, with a NULL connection, on the local machine. */
#pragma once

#include <dirent.h>

#include "common/base/util.h"
#include "include/switchfs.h"

/* All return 0, or a count, or a negative errno. */
int side_stat(struct switchfs *fs, const char *path, bool follow, struct switchfs_stat *status);
int side_readlink(struct switchfs *fs, const char *path, char *target, size_t size);
int side_chmod(struct switchfs *fs, const char *path, uint32_t mode);

/* Makes a local directory, symlink, empty or special file, as the cluster would for `op`. */
int side_make_local(const struct switchfs_op *op);

/* Zeroed, it is closed. */
struct side_directory {
	struct switchfs_dir *remote;
	DIR *local;
};

int side_opendir(struct switchfs *fs, const char *path, struct side_directory *directory);
int side_readdir(struct side_directory *directory, struct switchfs_dirent *entry);
void side_closedir(struct side_directory *directory);

/* Replaces the content of `to`, which must exist. A NULL `to` is standard output. */
int side_copy_content(struct switchfs *from_fs, const char *from, struct switchfs *to_fs,
		      const char *to, const char **culprit);

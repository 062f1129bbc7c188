/* A target made of calls that block. They have libcephfs's form, and give a negative errno. */
#pragma once

#include <dirent.h>
#include <sys/stat.h>

#include "bench/target/target.h"

struct blocking_calls {
	int (*stat)(void *mount, const char *path, struct stat *status);
	int (*mknod)(void *mount, const char *path, mode_t mode, dev_t device);
	int (*unlink)(void *mount, const char *path);
	int (*mkdir)(void *mount, const char *path, mode_t mode);
	int (*rmdir)(void *mount, const char *path);
	int (*rename)(void *mount, const char *from, const char *to);
	int (*chmod)(void *mount, const char *path, mode_t mode);
	int (*open)(void *mount, const char *path, int flags, mode_t mode);
	int (*close)(void *mount, int fd);
	int (*read)(void *mount, int fd, char *buffer, int64_t size, int64_t offset);
	int (*write)(void *mount, int fd, const char *data, int64_t size, int64_t offset);
	int (*opendir)(void *mount, const char *path, void **directory);
	int (*readdir_r)(void *mount, void *directory,
			 struct dirent *entry); /* 1, or 0 at the end */
	int (*closedir)(void *mount, void *directory);
	void (*shutdown)(void *mount); /* may be NULL */
};

struct bench_target *target_of_calls(const struct blocking_calls *calls, void *mount);
